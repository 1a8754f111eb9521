// The remote agent: what runs on the other machine for `--via`, once the bundle is unpacked.
import { copyFileSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { messageOf } from '../errors.js';
import { packagePath } from '../paths.js';
import { serveOverStdio, startServing } from '../serve/serve.js';
import { buildProgram } from '../toolchain/build.js';
import { ensureQemu } from '../toolchain/fetch-qemu.js';
import { isBuildInput } from '../toolchain/inputs.js';
import { mapDirectories } from '../toolchain/settings.js';
import { type Job, READY } from './bundle.js';

/** `mirror` is the directory below which the user's files have their own paths. */
async function programOf(job: Job, mirror: string, onProgress: (message: string) => void): Promise<string> {
  const mirrored = (path: string) => join(mirror, path);
  const paths = job.programs.map(mirrored);
  if (paths[0] && !isBuildInput(paths[0])) return paths[0];

  const home = process.cwd();
  // The flags in the variables may hold relative paths.
  mkdirSync(mirrored(job.workingDirectory), { recursive: true });
  process.chdir(mirrored(job.workingDirectory));
  try {
    const built = await buildProgram(paths, {
      ...mapDirectories(job.build, mirrored),
      variables: { ...process.env, ...job.variables },
      // The sources are shown on the user's machine, so the debug information names them as that machine does.
      pathMappings: [
        { from: packagePath(), to: `${job.packageDirectory}/` },
        { from: job.isWindows ? `${mirror}/` : mirror, to: '' },
      ],
      onProgress,
    });
    // The sources have another path at every run, so this entry of the cache would never be used again.
    const program = join(mkdtempSync(mirrored('built-')), basename(built));
    copyFileSync(built, program);
    rmSync(dirname(built), { recursive: true });
    return program;
  } finally {
    process.chdir(home);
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
    // The user's shared libraries are yet to be loaded, though.
    if (!job.build.libraryDirs?.length) rmSync(directory, { recursive: true, force: true });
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
