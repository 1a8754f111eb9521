// npm run prove:fresh-wsl -- [--keep DIRECTORY]
// A stand-in for wsl.exe leads into a bare Debian 12 with no Node, compiler, QEMU or package lists. The one command
// that ohmscope prints must be all that the user has to do.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { execa } from 'execa';
import { packagePath } from '../../src/paths.js';
import { shellWord } from '../../src/text.js';
import { Chroot, ORDINARY_USER } from './chroot.js';
import { scratch, shown, standIn } from './common.js';
import { proveEverydayUse } from './everyday-use.js';

const { values } = parseArgs({ options: { keep: { type: 'string' } } });
const root = await Chroot.open(values.keep ?? join(scratch, 'root'), 'bookworm', 'amd64');
const enter = (user: string) => `exec ${root.prefix(user).map(shellWord).join(' ')} "$@"`;
const wsl = `if [ "$1 $2 $3" = '--user root --exec' ]; then shift 3; ${enter('root')}; fi
[ "$1" = --exec ] || exit 1
shift; ${enter(ORDINARY_USER)}`;
const env = { PATH: standIn('wsl', wsl), OHMSCOPE_VIA: 'wsl' };
const cli = packagePath('dist', 'cli.js');

await root.once('command', async () => {
  await root.run('rm -rf /var/lib/apt/lists/*');
  const { stderr } = await execa(process.execPath, [cli], { env, reject: false });
  const command = /^Run: (wsl .*)$/m.exec(stderr)?.[1];
  assert(command, stderr);
  await execa('sh', ['-c', command], { env });
  shown(`ohmscope asked for one command, which worked: ${command}`);
});
await proveEverydayUse([process.execPath, cli], { env });
shown(`it fetched the rest by itself: ${(await root.run('ls .cache/ohmscope', ORDINARY_USER)).replaceAll('\n', ', ')}`);
