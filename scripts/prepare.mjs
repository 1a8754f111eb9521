// Makes all that the package ships. npm runs this for `npm pack` and for an install from a git URL.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from './build.mjs';
import { undoLinkToTemporaryClone } from './setup/global-git-install.mjs';
import { ensurePackages, fail, root } from './setup/packages.mjs';

ensurePackages();
await build();
rmSync(join(root, 'dist', 'types'), { recursive: true, force: true });
const tsc = join(root, 'node_modules', 'typescript', 'bin', 'tsc');
const { status } = spawnSync(process.execPath, [tsc, '-p', 'tsconfig.types.json'], {
  cwd: root,
  stdio: ['ignore', 2, 2],
});
if (status !== 0) fail('The type declarations could not be built.');
undoLinkToTemporaryClone();
