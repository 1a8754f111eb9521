import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './packages.mjs';

/** @param {string} directory */
function noticeOf(directory) {
  const { name, version, license, author } = JSON.parse(readFileSync(join(directory, 'package.json'), 'utf8'));
  const texts = readdirSync(directory)
    .filter((file) => /^(licen[cs]e|copying|notice)/i.test(file))
    .map((file) => readFileSync(join(directory, file), 'utf8').trim());
  const credit = `By ${author?.name ?? author ?? 'its authors'}. The package carries no licence file.`;
  return [`${name} ${version} (${license})`, ...(texts.length > 0 ? texts : [credit])].join('\n\n');
}

/**
 * The licences of the packages whose code is in the bundle.
 * @param {string[]} inputs the bundled files, as esbuild names them
 */
export function noticesFor(inputs) {
  const packages = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  const notices = [...packages].sort().map((directory) => noticeOf(join(root, directory)));
  return `${['The files in this directory include these packages.', ...notices].join(`\n\n${'-'.repeat(80)}\n`)}\n`;
}
