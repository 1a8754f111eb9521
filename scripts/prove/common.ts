// What the proofs share. Each proof works in a directory of its own, prints what it has shown, and throws otherwise.
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { execa } from 'execa';

const PATIENCE_MS = 120_000;
const NOBODY = 65534;

export const IS_ROOT = process.getuid?.() === 0;
/** Put before a command, this runs it as an ordinary user even when the proof runs as root. */
export const AS_ORDINARY_USER = IS_ROOT ? ['setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups'] : [];

export const scratch = mkdtempSync(join(tmpdir(), 'ohmscope-proof-'));
chmodSync(scratch, 0o755);
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));

export const shown = (claim: string): void => console.log(`ok  ${claim}`);

export async function directoryForOrdinaryUser(name: string): Promise<string> {
  const directory = join(scratch, name);
  mkdirSync(directory, { recursive: true });
  if (IS_ROOT) await execa('chown', ['-R', `${NOBODY}:${NOBODY}`, directory]);
  return directory;
}

export async function until<T>(what: string, look: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (const deadline = performance.now() + PATIENCE_MS; performance.now() < deadline; await delay(50)) {
    const found = await look();
    if (found) return found;
  }
  throw new Error(`Gave up waiting until ${what}.`);
}

/** Unpacks one of the npm packages that hold a build of Node, and returns its bin directory. */
export async function fetchNode(
  name: `node-${'linux-x64' | 'linux-arm64' | 'win-x64'}`,
  version: string,
): Promise<string> {
  const directory = join(scratch, `${name}-${version}`);
  mkdirSync(directory);
  const { stdout: tarball } = await execa('npm', ['pack', '--silent', `${name}@${version}`], { cwd: directory });
  await execa('tar', ['-xf', tarball], { cwd: directory });
  return join(directory, 'package', 'bin');
}

/** Writes a shell script that stands in for a command, and returns a PATH on which it comes first. */
export function standIn(name: string, script: string): string {
  const bin = join(scratch, 'stand-ins');
  mkdirSync(bin, { recursive: true });
  writeFileSync(join(bin, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  return bin + delimiter + process.env.PATH;
}
