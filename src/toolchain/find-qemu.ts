import { resolve } from 'node:path';
import { UserError } from '../errors.js';
import { cachePath } from '../paths.js';
import { findOnPath, isExecutableFile } from './find-on-path.js';
import { installCommand } from './install-command.js';
import { compareVersions, versionOf } from './qemu-version.js';

/** Where set-up unpacks a QEMU that it fetched. */
export const fetchedQemuPath = (): string => cachePath('qemu', 'qemu-x86_64');

const newerOf = (first: string, second: string) =>
  compareVersions(versionOf(first) ?? [], versionOf(second) ?? []) >= 0 ? first : second;

/** The emulator that `--qemu` or OHMSCOPE_QEMU names, or else the newer of the one on the PATH and the fetched one. */
export function findQemu(chosen = process.env.OHMSCOPE_QEMU): string {
  if (chosen) {
    const path = chosen.includes('/') ? [resolve(chosen)].find(isExecutableFile) : findOnPath(chosen);
    if (path) return path;
    throw new UserError(`${chosen} is not an executable file.`, 'Point --qemu or OHMSCOPE_QEMU at qemu-x86_64.');
  }
  const installed = findOnPath('qemu-x86_64') ?? findOnPath('qemu-x86_64-static');
  const fetched = [fetchedQemuPath()].find(isExecutableFile);
  const found = installed && fetched ? newerOf(installed, fetched) : (installed ?? fetched);
  if (found) return found;
  if (process.platform !== 'linux') {
    throw new UserError(
      'qemu-x86_64 runs on Linux only.',
      'Run the guest elsewhere with --via wsl, docker, podman or ssh:HOST. `ohmscope doctor` says which work here.',
    );
  }
  const fetch = findOnPath('apt-get') ? ', fetch it without root with `ohmscope doctor --fix`' : '';
  throw new UserError(
    'qemu-x86_64 was not found.',
    `Install it with \`${installCommand(['qemu'])}\`${fetch}, or name an emulator with --qemu.`,
  );
}
