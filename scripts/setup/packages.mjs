// Runs before anything is installed, so it imports Node's own modules alone.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/** @param {string} message */
export function say(message) {
  process.stderr.write(`ohmscope: ${message}\n`);
}

/**
 * @param {string} message
 * @returns {never}
 */
export function fail(message) {
  say(message);
  process.exit(2);
}

/**
 * @param {string} path
 * @returns {Record<string, { version?: string, optional?: boolean, dev?: boolean }>}
 */
export function packagesIn(path) {
  try {
    return JSON.parse(readFileSync(path, 'utf8')).packages;
  } catch {
    return {};
  }
}

/**
 * npm writes its own list last, so an install that was cut short counts as none.
 * @param {string} directory
 */
export function packagesAreCurrent(directory) {
  const installed = packagesIn(join(directory, 'node_modules', '.package-lock.json'));
  return Object.entries(packagesIn(join(directory, 'package-lock.json'))).every(
    ([path, { version, optional }]) => path === '' || optional || installed[path]?.version === version,
  );
}

export function ensurePackages() {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  if (major < 20 || (major === 20 && minor < 19)) {
    fail(`This is Node ${process.versions.node}. Install Node 20.19 or later.`);
  }
  if (packagesAreCurrent(root)) return;
  say('Installing the npm packages');
  // During `npm install --global` of a git URL, npm hands its own settings down to us.
  const here = ['--global=false', '--location=project', '--dry-run=false'];
  const args = ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error', ...here];
  const npm = process.env.npm_execpath;
  /** @type {import('node:child_process').SpawnSyncOptions} */
  const options = { cwd: root, stdio: ['ignore', 2, 2] };
  const { status } = npm?.endsWith('npm-cli.js')
    ? spawnSync(process.execPath, [npm, ...args], options)
    : spawnSync(`npm ${args.join(' ')}`, { ...options, shell: true });
  if (status !== 0) fail('The npm packages could not be installed. Mend what npm reports above, and try again.');
}
