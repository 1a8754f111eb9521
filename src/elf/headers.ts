import { inflateSync } from 'node:zlib';
import { UserError } from '../errors.js';
import { Cursor, type Region, stringAt } from './cursor.js';

export const PT_LOAD = 1;
export const PT_DYNAMIC = 2;
export const PT_INTERP = 3;
export const PT_NOTE = 4;
export const PT_PHDR = 6;

const SHT_NOBITS = 8;
const SHF_ALLOC = 2;
const SHF_EXECINSTR = 4;
const SHF_COMPRESSED = 0x800;
const ZSTD = 2;
const LARGEST_INFLATED = 2 ** 30;

export interface Segment {
  type: number;
  address: number;
  fileOffset: number;
  fileSize: number;
  memorySize: number;
  executable: boolean;
  writable: boolean;
}

export interface SectionHeader {
  name: string;
  type: number;
  address: number;
  fileOffset: number;
  size: number;
  link: number;
  isLoaded: boolean;
  isCode: boolean;
  /** `gnu` is the older kind, which a name that starts with .zdebug marks. */
  compression?: 'elf' | 'gnu';
}

/** The entries of the table whose offset, and whose entry size and count, stand at these places in the ELF header. */
function table(file: Region, part: string, offsetAt: number, entrySizeAt: number): Cursor[] {
  const offset = new Cursor(file, offsetAt).uint(8);
  const sizes = new Cursor(file, entrySizeAt);
  const entrySize = sizes.uint(2);
  const count = sizes.uint(2);
  if (count === 0) return [];
  const cursor = new Cursor({ ...file, part }, offset);
  return Array.from({ length: count }, () => cursor.slice(entrySize));
}

export function readSegments(file: Region): Segment[] {
  return table(file, 'program header table', 32, 54).map((entry) => {
    const type = entry.uint(4);
    const flags = entry.uint(4);
    const fileOffset = entry.uint(8);
    const address = entry.uint(8);
    entry.skip(8);
    const fileSize = entry.uint(8);
    const memorySize = entry.uint(8);
    if (fileSize > 0 && fileOffset + fileSize > file.bytes.length) entry.fail('points past the end of the file');
    return { type, address, fileOffset, fileSize, memorySize, executable: !!(flags & 1), writable: !!(flags & 2) };
  });
}

export function readSectionHeaders(file: Region): SectionHeader[] {
  const entries = table(file, 'section table', 40, 58);
  const headers = entries.map((entry) => {
    const fields = entry.copy();
    fields.skip(4);
    const type = fields.uint(4);
    const flags = fields.uint(4);
    fields.skip(4);
    return {
      name: 'section names',
      type,
      address: fields.uint(8),
      fileOffset: fields.uint(8),
      size: fields.uint(8),
      link: fields.uint(4),
      isLoaded: !!(flags & SHF_ALLOC),
      isCode: !!(flags & SHF_EXECINSTR),
      ...(flags & SHF_COMPRESSED ? { compression: 'elf' as const } : {}),
    };
  });
  const namesHeader = headers[new Cursor(file, 62).uint(2)];
  const names = namesHeader && sectionContents(file, namesHeader);
  return headers.map((header, index) => {
    const name = names ? stringAt(names, entries[index]?.uint(4) ?? 0) : '';
    return name.startsWith('.zdebug_')
      ? { ...header, name: `.${name.slice(2)}`, compression: 'gnu' }
      : { ...header, name };
  });
}

/** Reads the header of a compressed section, and returns the size of its contents. */
function inflatedSize(section: Region, cursor: Cursor, compression: 'elf' | 'gnu'): number {
  // The letters ZLIB, and then the size in big-endian order.
  if (compression === 'gnu') return Number(cursor.take(12).readBigUInt64BE(4));
  if (cursor.uint(4) === ZSTD) {
    throw new UserError(
      `The debug information of ${section.file} is compressed with zstd.`,
      'Rebuild it with -gz=zlib or -gz=none.',
    );
  }
  cursor.skip(4);
  const size = cursor.uint(8);
  cursor.skip(8);
  return size;
}

function inflate(section: Region, compression: 'elf' | 'gnu'): Buffer {
  const cursor = new Cursor(section);
  const maxOutputLength = Math.min(inflatedSize(section, cursor, compression), LARGEST_INFLATED);
  try {
    return inflateSync(section.bytes.subarray(cursor.position), { maxOutputLength });
  } catch {
    return cursor.fail('cannot be decompressed');
  }
}

export function sectionContents(file: Region, header: SectionHeader): Region {
  const whole = { ...file, part: `${header.name} section` };
  if (header.type === SHT_NOBITS) return { ...whole, bytes: Buffer.alloc(0) };
  const stored = { ...whole, bytes: new Cursor(whole, header.fileOffset).take(header.size) };
  return header.compression ? { ...stored, bytes: inflate(stored, header.compression) } : stored;
}

export function findBuildId(notes: Cursor): string | undefined {
  const NT_GNU_BUILD_ID = 3;
  const padded = (size: number) => notes.take(Math.ceil(size / 4) * 4).subarray(0, size);
  while (!notes.done) {
    const ownerSize = notes.uint(4);
    const size = notes.uint(4);
    const type = notes.uint(4);
    const owner = padded(ownerSize).toString('latin1');
    const contents = padded(size);
    if (type === NT_GNU_BUILD_ID && owner === 'GNU\0') return contents.toString('hex');
  }
  return undefined;
}
