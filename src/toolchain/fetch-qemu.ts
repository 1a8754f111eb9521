import { mkdirSync, readdirSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { messageOf, UserError } from '../errors.js';
import { hasApt, withPackages } from './apt.js';
import { fetchedQemuPath, findQemu } from './find-qemu.js';
import { installCommand } from './install-command.js';

// Up to Debian 12 and Ubuntu 24.04 only the first runs without further libraries. Later it is a link to the second.
const PACKAGES = ['qemu-user-static', 'qemu-user'];

async function unpackEmulator([file = '']: string[], scratch: string): Promise<void> {
  // The package holds an emulator for every CPU, some 300 MB in all.
  const members = ['--wildcards', './usr/bin/qemu-x86_64*'];
  await execa('dpkg-deb', ['--fsys-tarfile', file], { buffer: false }).pipe('tar', ['-x', '-C', scratch, ...members]);
  const directory = join(scratch, 'usr', 'bin');
  const emulator = readdirSync(directory, { withFileTypes: true }).find((entry) => entry.isFile());
  if (!emulator) throw new Error('the package holds no emulator');
  await execa(join(directory, emulator.name), ['--version']);
  mkdirSync(dirname(fetchedQemuPath()), { recursive: true });
  renameSync(join(directory, emulator.name), fetchedQemuPath());
}

/** The emulator's path. Where there is none and apt is at hand, one is fetched into this user's cache. */
export async function ensureQemu(onProgress: (message: string) => void): Promise<string> {
  try {
    return findQemu();
  } catch (error) {
    if (process.env.OHMSCOPE_QEMU || !hasApt()) throw error;
  }
  onProgress(`Fetching QEMU through apt into ${dirname(fetchedQemuPath())}, which needs no root`);
  const failures: string[] = [];
  for (const name of PACKAGES) {
    try {
      await withPackages({ packages: [name], onProgress }, unpackEmulator);
      return fetchedQemuPath();
    } catch (error) {
      failures.push(messageOf(error));
    }
  }
  throw new UserError(`QEMU could not be fetched: ${failures[0]}`, `Run: ${installCommand(['qemu'])}`);
}
