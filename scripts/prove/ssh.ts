// `--via ssh:HOST` against a real sshd, which listens on loopback with keys and settings made for this run.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { userInfo } from 'node:os';
import { delimiter, join } from 'node:path';
import { execa } from 'execa';
import { packagePath } from '../../src/paths.js';
import { withApt } from '../../src/toolchain/apt.js';
import { findOnPath } from '../../src/toolchain/find-on-path.js';
import { TestTerminal } from '../../test/helpers/terminal.js';
import { build } from '../build.mjs';
import { AS_ORDINARY_USER, directoryForOrdinaryUser, IS_ROOT, scratch, shown, until } from './common.js';

const CLI = packagePath('dist', 'cli.js');

async function findSshd(): Promise<string[]> {
  const installed = findOnPath('sshd');
  if (installed) return [installed];
  const root = join(scratch, 'sshd');
  await withApt(console.error, async (apt) => {
    const files = await apt.download(['openssh-server'], { withDependencies: true });
    for (const file of files) await execa('dpkg-deb', ['--extract', file, root]);
  });
  return ['env', `LD_LIBRARY_PATH=${root}/usr/lib/x86_64-linux-gnu`, join(root, 'usr/sbin/sshd')];
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  server.close();
  return port;
}

/** Root's stand-in needs an account with a shell and a home, which a private copy of /etc/passwd gives it. */
function asUserWithShell(home: string): string[] {
  if (!IS_ROOT) return [];
  const passwd = join(scratch, 'passwd');
  writeFileSync(passwd, readFileSync('/etc/passwd', 'utf8').replace(/^nobody(:.*):.*:.*$/m, `far$1:${home}:/bin/sh`));
  return ['unshare', '--mount', 'sh', '-c', 'mount --bind "$0" /etc/passwd && exec "$@"', passwd, ...AS_ORDINARY_USER];
}

await build();
const port = await freePort();
const home = join(scratch, 'far');
const remoteTemporary = join(home, 'tmp');
mkdirSync(remoteTemporary, { recursive: true });
for (const key of [join(home, 'host'), join(scratch, 'client')]) {
  await execa('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', key]);
}
await directoryForOrdinaryUser('far');
const settings = {
  ListenAddress: `127.0.0.1:${port}`,
  HostKey: join(home, 'host'),
  AuthorizedKeysFile: join(scratch, 'client.pub'),
  AuthenticationMethods: 'publickey',
  LogLevel: 'ERROR',
  StrictModes: 'no',
  PidFile: 'none',
  SetEnv: `"PATH=${process.env.PATH}" TMPDIR=${remoteTemporary} OHMSCOPE_CACHE=${home}/cache`,
};
const lines = (entries: object) =>
  Object.entries(entries)
    .map(([name, value]) => `${name} ${value}\n`)
    .join('');
writeFileSync(join(scratch, 'sshd_config'), lines(settings));
writeFileSync(join(scratch, 'known_hosts'), `[127.0.0.1]:${port} ${readFileSync(join(home, 'host.pub'))}`);
writeFileSync(
  join(scratch, 'ssh_config'),
  lines({
    HostName: '127.0.0.1',
    Port: port,
    User: IS_ROOT ? 'far' : userInfo().username,
    IdentityFile: join(scratch, 'client'),
    IdentitiesOnly: 'yes',
    UserKnownHostsFile: join(scratch, 'known_hosts'),
    BatchMode: 'yes',
  }),
);
mkdirSync(join(scratch, 'bin'));
writeFileSync(join(scratch, 'bin', 'ssh'), `#!/bin/sh\nexec ${findOnPath('ssh')} -F ${scratch}/ssh_config "$@"\n`, {
  mode: 0o755,
});
const env = { PATH: join(scratch, 'bin') + delimiter + process.env.PATH };

const [starter = '', ...words] = [
  ...asUserWithShell(home),
  ...(await findSshd()),
  '-D',
  '-e',
  '-f',
  join(scratch, 'sshd_config'),
];
const sshd = execa(starter, words, { reject: false, stdio: 'inherit' });
const nothingIsLeft = async () =>
  readdirSync(remoteTemporary).length === 0 &&
  (await execa('pgrep', ['-f', remoteTemporary], { reject: false })).failed;
try {
  await until('sshd answers', async () => !(await execa('ssh', ['far', 'true'], { env, reject: false })).failed);

  const sources = ['student.c', 'call_ohmthread_exit.s'].map((name) => packagePath('test', 'guests', name));
  const trace = join(scratch, 'run.trace');
  const record = ['record', '--via', 'ssh:far', '--force', '-o', trace];
  const { stdout } = await execa(process.execPath, [CLI, ...record, ...sources, '--', '40'], { env });
  const { stdout: report } = await execa(process.execPath, [CLI, 'replay', trace]);
  const seen = [...report.matchAll(/(\d+) -> (\d+)/g)].map(([, from, to]) => `${from}>${to}`);
  assert.deepEqual(seen, stdout.match(/^\d+>\d+$/gm));
  shown(`record --via ssh saw the same ${seen.length} switches that the guest counted`);

  const echo = join(scratch, "it's ä.c");
  writeFileSync(join(scratch, 'local.h'), '#include <ohmthread.h>\n#include <stdio.h>\n#define STATUS 7\n');
  writeFileSync(
    echo,
    '#include "local.h"\nint main(int n, char **v) { ohmthread_yield(); while (*++v) puts(*v); return STATUS; }\n',
  );
  const args = ['two words', `"double" 'single'`, '$HOME `id` ; * \\', '', 'ä'];
  const echoed = await execa(process.execPath, [CLI, ...record, echo, '--', ...args], { env, reject: false });
  assert.deepEqual([echoed.stdout.split('\n'), echoed.exitCode], [args, 7], echoed.stderr);
  shown('a local header, awkward arguments and the exit status got through');

  const terminal = await TestTerminal.open([process.execPath, CLI, '--via', 'ssh:far'], { env });
  try {
    await terminal.waitFor((screen) => /live/.test(screen) && /switch \d{2}/.test(screen));
    await terminal.press('q');
    assert.deepEqual(await terminal.exit(), { status: 0, restored: true });
  } finally {
    await terminal.close();
  }
  await until('the remote side is clean', nothingIsLeft);
  shown('the dashboard showed the demo live, and quitting left no process or file on the remote side');

  const watcher = execa(process.execPath, [CLI, '--via', 'ssh:far'], { env, reject: false });
  await once(watcher.stdout, 'data');
  watcher.kill('SIGKILL');
  await until('the remote side is clean', nothingIsLeft);
  shown('neither did kill -9');
} finally {
  sshd.kill();
  await sshd;
}
