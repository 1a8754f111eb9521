// npm run prove:debian -- [--release NAME] [--keep DIRECTORY] [--suite [TEST FILTER]...]
// Uses the committed state on a newer Debian in a chroot, with that system's own Node, gcc, glibc and QEMU.
import { cpSync, realpathSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { execa } from 'execa';
import { packagePath } from '../../src/paths.js';
import { shellWord } from '../../src/text.js';
import { findOnPath } from '../../src/toolchain/find-on-path.js';
import { Chroot, ORDINARY_USER } from './chroot.js';
import { scratch, shown } from './common.js';
import { proveEverydayUse } from './everyday-use.js';

const PACKAGES = 'nodejs gcc g++ libc6-dev make clang qemu-user gdb gdbserver tmux procps zsh fish';
const HOME = `/home/${ORDINARY_USER}`;
const CLONE = `${HOME}/ohmscope`;

const { values, positionals } = parseArgs({
  options: { release: { type: 'string', default: 'trixie' }, keep: { type: 'string' }, suite: { type: 'boolean' } },
  allowPositionals: true,
});
const root = await Chroot.open(values.keep ?? join(scratch, 'root'), values.release, 'amd64');
await root.once('tools', () => root.run(`apt-get update; apt-get install --yes --no-install-recommends ${PACKAGES}`));
// Debian's npm comes in hundreds of packages, and any npm will do.
await root.once('npm', async () => {
  cpSync(join(realpathSync(findOnPath('npm') ?? 'npm'), '..', '..'), root.path('usr/local/lib/npm'), {
    recursive: true,
  });
  await root.run('ln -s ../lib/npm/bin/npm-cli.js /usr/local/bin/npm');
});
const versions = 'node --version; for tool in gcc ldd qemu-x86_64; do $tool --version | head -1; done';
shown(`Debian ${values.release} has ${(await root.run(versions)).replaceAll('\n', '; ')}`);

rmSync(root.path(CLONE), { recursive: true, force: true });
await execa('git', ['clone', '--quiet', packagePath(), root.path(CLONE)]);
// The chroot has none of this machine's settings for npm, so it gets the packages as they are installed here.
cpSync(packagePath('node_modules/'), root.path(CLONE, 'node_modules'), { recursive: true, verbatimSymlinks: true });
await root.run(`chown -R ${ORDINARY_USER}: ${HOME}`);

const ohmscope = [...root.prefix(ORDINARY_USER), 'node', `${CLONE}/scripts/start.mjs`];
await proveEverydayUse(ohmscope, { sources: { here: root.path(HOME), there: HOME } });
if (values.suite) {
  await root.run(`cd ${CLONE}; npm test -- ${positionals.map(shellWord).join(' ')}`, ORDINARY_USER, 'inherit');
  shown('the tests pass');
}
