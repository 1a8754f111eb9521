import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { UserError } from '../errors.js';
import { cachePath } from '../paths.js';

/** Where set-up unpacks a QEMU that it fetched. */
export const fetchedQemuPath = (): string => cachePath('qemu', 'qemu-x86_64');

function isExecutableFile(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export function findOnPath(name: string): string | undefined {
  const directories = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return directories.map((directory) => resolve(directory, name)).find(isExecutableFile);
}

/** The emulator that `--qemu` or OHMSCOPE_QEMU names, else one on the PATH, else the fetched one. */
export function findQemu(chosen = process.env.OHMSCOPE_QEMU): string {
  if (chosen) {
    const path = chosen.includes('/') ? [resolve(chosen)].find(isExecutableFile) : findOnPath(chosen);
    if (path) return path;
    throw new UserError(`${chosen} is not an executable file.`, 'Point --qemu or OHMSCOPE_QEMU at qemu-x86_64.');
  }
  const found =
    findOnPath('qemu-x86_64') ?? findOnPath('qemu-x86_64-static') ?? [fetchedQemuPath()].find(isExecutableFile);
  if (found) return found;
  throw new UserError('qemu-x86_64 was not found.', 'Install the package qemu-user, or name an emulator with --qemu.');
}
