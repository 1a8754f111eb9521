// Finds the executable of a guest that someone else started, and makes sure that it is the one.
import { posix } from 'node:path';
import { ElfFile, findDebugFile, PT_LOAD, PT_NOTE } from '../elf/index.js';
import { UserError } from '../errors.js';
import type { GdbClient } from '../gdb/client.js';
import { readRemoteFile } from '../gdb/remote-files.js';
import { AT_ENTRY, parsePairs } from '../target/link-map.js';
import { debugFileCandidates, readLocalLibrary } from './read-program.js';

const AT_EXECFN = 31;
const MAX_PATH_BYTES = 4096;
const ELF_HEADER_BYTES = 64;

/** By its notes where they hold a build id, and otherwise by all of its code. Stripping changes neither. */
async function isRunning(client: GdbClient, program: ElfFile, entry = program.entry): Promise<boolean> {
  const bias = entry - program.entry;
  const telling = program.segments.filter(({ type, address, fileSize }) =>
    program.buildId
      ? type === PT_NOTE
      : type === PT_LOAD && program.entry >= address && program.entry < address + fileSize,
  );
  for (const { address, fileOffset, fileSize } of telling) {
    const skipped = Math.max(0, ELF_HEADER_BYTES - fileOffset);
    const expected = program.bytes.subarray(fileOffset + skipped, fileOffset + fileSize);
    if (!(await client.readMemory(address + bias + skipped, expected.length))?.equals(expected)) return false;
  }
  return telling.length > 0;
}

async function readWith(read: (path: string) => Promise<Uint8Array | undefined>, path: string) {
  const bytes = await read(path);
  const program = bytes && new ElfFile(bytes, posix.basename(path));
  return program && findDebugFile(program, debugFileCandidates(program, path), read);
}

async function fromStub(client: GdbClient): Promise<ElfFile | undefined> {
  // gdbserver takes no process number to mean its own guest, and QEMU takes 0.
  const path = ((await client.readObject('exec-file')) ?? (await client.readObject('exec-file', '0')))?.toString();
  return path ? readWith((file) => readRemoteFile(client, file), path) : undefined;
}

/** QEMU before 8.1 serves no files, but the guest knows its own path, which may be good here too. */
async function fromThisMachine(client: GdbClient, pathAt = 0): Promise<ElfFile | undefined> {
  const [path = ''] = (await client.readAvailable(pathAt, MAX_PATH_BYTES)).toString().split('\0');
  return readWith(readLocalLibrary, path);
}

export async function findRunningProgram(client: GdbClient, given?: ElfFile): Promise<ElfFile> {
  const auxv = parsePairs(await client.readObject('auxv'));
  const program = given ?? (await fromStub(client)) ?? (await fromThisMachine(client, auxv.get(AT_EXECFN)));
  if (!program) throw new UserError('This debug stub does not serve its program.', 'Name a copy of it with --elf.');
  if (await isRunning(client, program, auxv.get(AT_ENTRY))) return program;
  throw new UserError(
    `${program.name} does not match the program that is running.`,
    `Give --elf the very build that was started${given ? ', or leave --elf out' : ''}.`,
  );
}
