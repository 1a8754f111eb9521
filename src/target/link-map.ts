// What the kernel and the dynamic loader tell about where things were loaded.
import { type ElfFile, PT_DYNAMIC } from '../elf/index.js';
import type { GdbClient } from '../gdb/client.js';

export const AT_ENTRY = 9;
export const AT_SYSINFO_EHDR = 33;
const DT_DEBUG = 21;
const MAX_LIBRARIES = 256;
const MAX_PATH_BYTES = 1024;

/** Both the auxiliary vector and the dynamic section are pairs of words. */
export function parsePairs(bytes: Buffer | undefined): Map<number, number> {
  const pairs = new Map<number, number>();
  for (let offset = 0; bytes && offset + 16 <= bytes.length; offset += 16) {
    pairs.set(Number(bytes.readBigUInt64LE(offset)), Number(bytes.readBigUInt64LE(offset + 8)));
  }
  return pairs;
}

/** Empty for a static program, and until the loader has run. */
export async function readLinkMap(
  client: GdbClient,
  program: ElfFile,
  bias: number,
): Promise<{ path: string; bias: number }[]> {
  const dynamic = program.segments.find(({ type }) => type === PT_DYNAMIC);
  if (!dynamic || !program.interpreter) return [];
  const section = await client.readMemory(dynamic.address + bias, Math.min(dynamic.memorySize, 4096));
  const debug = parsePairs(section).get(DT_DEBUG);
  let node = debug ? Number((await client.readMemory(debug + 8, 8))?.readBigUInt64LE() ?? 0) : 0;
  const libraries: { path: string; bias: number }[] = [];
  for (let count = 0; node && count < MAX_LIBRARIES; count++) {
    const entry = await client.readMemory(node, 32);
    if (!entry) break;
    const name = await client.readAvailable(Number(entry.readBigUInt64LE(8)), MAX_PATH_BYTES);
    const path = name.toString('utf8', 0, Math.max(0, name.indexOf(0)));
    if (path.includes('/')) libraries.push({ path, bias: Number(entry.readBigUInt64LE(0)) });
    node = Number(entry.readBigUInt64LE(24));
  }
  return libraries;
}
