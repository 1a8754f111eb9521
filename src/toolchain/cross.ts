// What a host with another CPU needs in order to build and run x86-64 guests.
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, isAbsolute, join } from 'node:path';

/** Where Debian's and Ubuntu's cross packages keep the guest's libraries. */
const CROSS_ROOT = '/usr/x86_64-linux-gnu';
const LARGEST_SCRIPT_BYTES = 4096;

/** The directory in which QEMU looks first for the libraries of a dynamically linked guest. */
export function guestLibraryPrefix(): string | undefined {
  return process.env.QEMU_LD_PREFIX || (process.arch !== 'x64' && existsSync(CROSS_ROOT) ? CROSS_ROOT : undefined);
}

/**
 * The libm.a of Debian's cross packages is a linker script that names its archives where an x86-64 system has them,
 * although they lie beside it. This writes a corrected script into `directory`, and returns the flags that use it.
 */
export function mendMathLibrary(libm: string, directory: string): string[] {
  if (!isAbsolute(libm) || statSync(libm).size > LARGEST_SCRIPT_BYTES) return [];
  const script = readFileSync(libm, 'latin1');
  const mended = script.replace(/\/[^\s()]+\.a\b/g, (named) => {
    const beside = join(dirname(libm), basename(named));
    return existsSync(beside) ? `"${beside}"` : named;
  });
  if (mended === script) return [];
  writeFileSync(join(directory, 'libm.a'), mended, 'latin1');
  return [`-L${directory}`];
}
