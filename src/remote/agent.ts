// What runs on the other machine for `--via`, once the parcel is unpacked.
import { copyFileSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { messageOf } from '../errors.js';
import { serveOverStdio, startServing } from '../serve/serve.js';
import { buildProgram, isSource } from '../toolchain/build.js';
import { ensureQemu } from '../toolchain/fetch-qemu.js';
import { type Job, READY } from './bundle.js';

async function programOf(job: Job, mirror: string, onProgress: (message: string) => void): Promise<string> {
  const paths = job.programs.map((path) => join(mirror, path));
  if (paths[0] && !isSource(paths[0])) return paths[0];

  const [home, environment] = [process.cwd(), process.env];
  process.env = { ...environment, ...job.flags };
  // The debug information then names the sources as the user's own machine does, where they are shown.
  const map = JSON.stringify(`-fdebug-prefix-map=${mirror}${job.isWindows ? '/' : ''}=`);
  for (const name of ['CXXFLAGS', 'CFLAGS'])
    process.env[name] = `${process.env[name] ?? process.env.CFLAGS ?? ''} ${map}`;
  mkdirSync(join(mirror, job.directory), { recursive: true });
  process.chdir(join(mirror, job.directory));
  try {
    const built = await buildProgram(paths, { onProgress });
    // The sources have another path at every run, so this entry of the cache would never be used again.
    const program = join(mkdtempSync(join(mirror, 'built-')), basename(built));
    copyFileSync(built, program);
    rmSync(dirname(built), { recursive: true });
    return program;
  } finally {
    process.chdir(home);
    process.env = environment;
  }
}

export async function run(job: Job, directory: string): Promise<void> {
  const say = (message: string) => process.stderr.write(`${message.replaceAll(directory, '')}\n`);
  // Nobody may be listening any more, which is no reason to die before the directory is gone.
  process.stderr.on('error', () => {});
  try {
    const qemu = job.qemu ?? (await ensureQemu(say));
    const program = await programOf(job, directory, say);
    const { args, quantumUs, stdin } = job;
    const serving = await startServing({ program, args, quantumUs, stdin, qemu, owned: true, onProgress: () => {} });
    // The program is loaded and its bytes are in memory, so from here on not even a kill leaves anything behind.
    rmSync(directory, { recursive: true, force: true });
    process.stdout.write(READY);
    await serveOverStdio(serving);
  } catch (error) {
    say(messageOf(error));
    process.exitCode = 2;
  } finally {
    process.stdin.destroy();
    rmSync(directory, { recursive: true, force: true });
  }
}
