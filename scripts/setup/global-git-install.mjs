// For `npm install --global GIT-URL`, npm prepares its temporary clone with a second `npm install` that inherits
// `--global`. That one replaces the package's new directory, dependencies and all, by a link to the clone, which is
// deleted soon after. So the directory is put back here, for the first npm to unpack into.
import { cpSync, existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { packagesIn, root } from './packages.mjs';

export function undoLinkToTemporaryClone() {
  const { npm_config_global_prefix: prefix } = process.env;
  if (!prefix || !basename(root).startsWith('git-clone')) return;
  const installed = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules', 'ohmscope');
  if (!existsSync(installed) || realpathSync(installed) !== realpathSync(root)) return;
  unlinkSync(installed);
  mkdirSync(installed);
  for (const [path, { dev }] of Object.entries(packagesIn(join(root, 'package-lock.json')))) {
    if (path && !dev && existsSync(join(root, path)))
      cpSync(join(root, path), join(installed, path), { recursive: true });
  }
}
