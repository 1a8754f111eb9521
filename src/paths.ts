import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** A path inside the installed package. This file sits one level down both in src/ and, bundled, in dist/. */
export function packagePath(...parts: string[]): string {
  return join(fileURLToPath(new URL('..', import.meta.url)), ...parts);
}

/** A path inside this user's cache, which holds built guests and a fetched QEMU. */
export function cachePath(...parts: string[]): string {
  const base = process.env.XDG_CACHE_HOME || process.env.LOCALAPPDATA || join(homedir(), '.cache');
  return join(process.env.OHMSCOPE_CACHE || join(base, 'ohmscope'), ...parts);
}
