// Debug information that is kept apart from its program, looked for where gdb looks.
import { posix } from 'node:path';
import zlib from 'node:zlib';
import { UserError } from '../errors.js';
import { unlessDamaged } from './cursor.js';
import { ElfFile } from './file.js';

/** The `.gnu_debuglink` section: a file name, padded to a multiple of four bytes, and that file's checksum. */
function debugLink(elf: ElfFile): { name: string; checksum: number } | undefined {
  const bytes = unlessDamaged(() => elf.region('.gnu_debuglink').bytes);
  const end = bytes?.indexOf(0) ?? -1;
  if (!bytes || end < 1 || bytes.length < end + 5) return undefined;
  return { name: posix.basename(bytes.toString('utf8', 0, end)), checksum: bytes.readUInt32LE(bytes.length - 4) };
}

/** Where the debug file of the program at `path` may be. `roots` are directories such as /usr/lib/debug. */
export function debugFilePaths(elf: ElfFile, path: string, roots: string[]): string[] {
  if (elf.hasOwnDebugInfo) return [];
  const { buildId } = elf;
  const name = debugLink(elf)?.name;
  const directory = posix.dirname(path);
  const folders = [directory, posix.join(directory, '.debug'), ...roots.map((root) => posix.join(root, directory))];
  return [
    ...(buildId
      ? roots.map((root) => posix.join(root, '.build-id', buildId.slice(0, 2), `${buildId.slice(2)}.debug`))
      : []),
    ...(name ? folders.map((folder) => posix.join(folder, name)) : []),
  ];
}

function parse(bytes: Uint8Array, name: string): ElfFile | undefined {
  try {
    return new ElfFile(bytes, name);
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

/** The program with the symbols and debug information in `bytes`, or undefined if those are of another build. */
function withDebugFile(elf: ElfFile, bytes: Uint8Array | undefined): ElfFile | undefined {
  const debugFile = bytes && parse(bytes, `the debug file of ${elf.name}`);
  if (!debugFile?.hasOwnDebugInfo) return undefined;
  // Node 21 has no crc32.
  const matches = elf.buildId
    ? debugFile.buildId === elf.buildId
    : zlib.crc32?.(debugFile.bytes) === (debugLink(elf)?.checksum ?? -1);
  return matches ? new ElfFile(elf.bytes, elf.name, debugFile) : undefined;
}

/** The program with the first debug file among `paths` that matches it, or else as it is. */
export async function findDebugFile(
  elf: ElfFile,
  paths: string[],
  read: (path: string) => Promise<Uint8Array | undefined>,
): Promise<ElfFile> {
  for (const path of paths) {
    const complete = withDebugFile(elf, await read(path));
    if (complete) return complete;
  }
  return elf;
}
