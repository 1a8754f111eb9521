// From version 10.0, QEMU's stub also reads pages that the guest may not touch, such as a stack's guard page.
import { readRemoteFile } from '../gdb/remote-files.js';
import type { Target } from './target.js';

const FORBIDDEN_RANGE = /^([\da-f]+)-([\da-f]+) ---/gm;

export type CanRead = (address: number, size: number) => Promise<boolean>;

/** Tells what the guest itself can read at this stop. */
export async function readableByGuest({ client, memory }: Target): Promise<CanRead> {
  const maps = (await readRemoteFile(client, '/proc/self/maps'))?.toString('latin1') ?? '';
  const forbidden = [...maps.matchAll(FORBIDDEN_RANGE)].map(([, low, high]) => ({
    low: Number(`0x${low}`),
    high: Number(`0x${high}`),
  }));
  return async (address, size) =>
    !forbidden.some(({ low, high }) => address < high && address + size > low) &&
    (await memory.read(address, size)) !== undefined;
}
