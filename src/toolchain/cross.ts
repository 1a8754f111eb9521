// What a host with another CPU needs in order to build and run x86-64 guests.
import { existsSync } from 'node:fs';

/** Where Debian's and Ubuntu's cross packages keep the guest's libraries. */
const CROSS_ROOT = '/usr/x86_64-linux-gnu';

/** The directory in which QEMU looks first for the libraries of a dynamically linked guest. */
export function guestLibraryPrefix(): string | undefined {
  return process.env.QEMU_LD_PREFIX || (process.arch !== 'x64' && existsSync(CROSS_ROOT) ? CROSS_ROOT : undefined);
}
