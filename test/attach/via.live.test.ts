import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, it, vi } from 'vitest';
import { packagePath } from '../../src/paths.js';
import { openGuest } from '../../src/session/open-guest.js';
import { buildProgram } from '../../src/toolchain/build.js';
import { CLI, ohmscope, STUDENT, scratchDirectory } from '../helpers/programs.js';
import { attachGuest, Background, record, until } from './helpers.js';
import { pathWith } from './stand-ins.js';

const directory = scratchDirectory();
const { PATH, remoteTemporary } = pathWith(directory, ['ssh', 'wsl', 'docker']);

function write(name: string, text: string): string {
  mkdirSync(join(directory, name, '..'), { recursive: true });
  writeFileSync(join(directory, name), text);
  return join(directory, name);
}

it.each(['ssh:far', 'wsl', 'docker'])('builds via %s, and sees every switch from the first', async (backend) => {
  const { trace, stdout } = await record(directory, ['--via', backend, ...STUDENT, '--', '20'], { PATH });
  expect(trace.switches.map(({ from, to }) => `${from}>${to}`)).toEqual(stdout.match(/^\d+>\d+$/gm));
  expect(trace.header).toMatchObject({ attached: false, args: ['20'] });
});

it('takes along local headers, flags and any arguments, and brings back both streams and the status', async () => {
  write('my project/shared/first.h', '#include <second.h>\n');
  write('my project/include/second.h', '#include <stdio.h>\n#include <ohmthread.h>\n');
  const main = write(
    "my project/src/it's ä.c",
    '#include "../shared/first.h"\nint main(int n, char **v) { ohmthread_yield(); while (*++v) puts(*v); fputs("apart", stderr); return STATUS; }',
  );
  const args = ['two words', `"'`, '$HOME `id`; * \\', '', 'ä'];
  const env = { PATH, CFLAGS: "-I 'my project/include' -DSTATUS=7" };
  const result = await ohmscope(['record', '--via', 'ssh:far', main, '-o', 'args.trace', '--', ...args], {
    env,
    cwd: directory,
  });
  expect(result).toEqual({ exitCode: 7, stdout: args.join('\n'), stderr: expect.stringMatching(/apart$/) });
});

it('takes along a folder, libraries and the directories of -I and -L, wherever they are', async () => {
  write('parts/include/value.h', '#include <ohmthread.h>\n#define VALUE 20\nint one(void), ten(void);');
  write(
    'parts/src/main.c',
    '#include <value.h>\nint main(void) { ohmthread_yield(); return VALUE + MORE + one() + ten(); }',
  );
  write('parts/lib/one.c', 'int one(void) { return 1; }');
  write('parts/lib/ten.c', 'int ten(void) { return 10; }');
  const parts = join(directory, 'parts');
  await execa('sh', ['-c', 'gcc -c ten.c && ar rc libten.a ten.o && gcc -shared -fPIC one.c -o libone.so'], {
    cwd: join(parts, 'lib'),
  });
  const flags = [`-I${parts}/include`, '-DMORE=4', '-Llib', '-lten', '-lone'];
  const result = await ohmscope(['record', '--via', 'wsl', 'src', ...flags, '-o', 'parts.trace'], {
    env: { PATH },
    cwd: parts,
  });
  expect(result).toMatchObject({ exitCode: 35 });
});

it('sends an executable, and loses none of a flood of output', async () => {
  const source = write(
    'flood.c',
    '#include <stdio.h>\n#include <ohmthread.h>\nint main(void) { ohmthread_yield(); for (int i = 0; i < 3000; i++) printf("%999d\\n", i); }',
  );
  const { stdout } = await record(directory, ['--via', 'wsl', await buildProgram([source])], { PATH });
  expect(stdout.split('\n').map(Number)).toEqual(Array.from({ length: 3000 }, (_, index) => index));
});

it("names the runtime's sources as this machine does, and not by their copies over there", async () => {
  vi.stubEnv('PATH', PATH);
  const programs = [attachGuest('talkers.c')];
  const guest = await openGuest({ kind: 'via', backend: { tool: 'wsl' }, programs, build: {} }).finally(
    vi.unstubAllEnvs,
  );
  await guest.close();
  const files = guest.program.debug?.sourceFiles.filter((file) => !file.startsWith('/usr/'));
  expect(files).toEqual(expect.arrayContaining([...programs, packagePath('guest', 'ohmthread.c')]));
  expect(files?.filter((file) => !file.startsWith(packagePath()))).toEqual([]);
});

it('shows a compile error under the name that the file has here', async () => {
  const broken = write('broken.c', 'int main(void) { return nothing; }');
  const { exitCode, stderr } = await ohmscope(['--via', 'ssh:far', broken], { env: { PATH } });
  expect([exitCode, stderr]).toEqual([2, expect.stringContaining(`\n${broken}:1:`)]);
  expect(readdirSync(remoteTemporary)).toEqual([]);
});

it('says when the backend is not installed', async () => {
  expect((await ohmscope(['--via', 'podman'], { env: { PATH } })).stderr).toContain('podman was not found');
});

it.each(['SIGTERM', 'SIGKILL'] as const)('leaves nothing on the remote machine after %s', async (signal) => {
  const watcher = new Background(process.execPath, [CLI, attachGuest('talkers.c')], { PATH, OHMSCOPE_VIA: 'ssh:far' });
  await watcher.goesOn();
  const isRunning = async () => !(await execa('pgrep', ['-f', remoteTemporary], { reject: false })).failed;
  expect(await isRunning()).toBe(true);
  watcher.child.kill(signal);
  await until(async () => !(await isRunning()));
  expect(readdirSync(remoteTemporary)).toEqual([]);
});
