import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './packages.mjs';

export const STAMP = join(root, 'dist', '.stamp');

/** Changes whenever something that goes into dist/ does. */
export function sourceStamp() {
  const sources = readdirSync(join(root, 'src'), { recursive: true, encoding: 'utf8' }).map(
    (name) => `src/${name.replaceAll('\\', '/')}`,
  );
  const hash = createHash('sha256');
  for (const name of ['package.json', 'package-lock.json', 'scripts/build.mjs', ...sources.sort()]) {
    const stats = statSync(join(root, name), { throwIfNoEntry: false });
    if (stats?.isFile()) hash.update(`${name} ${stats.size} ${Math.floor(stats.mtimeMs)}\n`);
  }
  return hash.digest('hex');
}

export const bundleIsCurrent = () => existsSync(STAMP) && readFileSync(STAMP, 'utf8') === sourceStamp();
