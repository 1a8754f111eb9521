// The source and the instructions around an address.
import { readFile, stat } from 'node:fs/promises';
import { posix } from 'node:path';
import type { AddressSpace } from '../../target/address-space.js';
import { toHex } from '../../trace/events.js';
import type { Available, Instruction, SourceExcerpt } from '../../trace/live.js';

const LINES_AROUND = 20;
const LARGEST_SOURCE_BYTES = 4 << 20;
const LONGEST_LINE = 300;
const INSTRUCTIONS_AROUND = 16;
/** Instructions can only be decoded forwards, from a function's start. */
const FARTHEST_START_BYTES = 32768;
const BYTES_AHEAD = 160;

async function readSource(file: string): Promise<string[] | undefined> {
  // A program that was built elsewhere may have its sources in the working directory.
  for (const path of [file, posix.basename(file)]) {
    const info = await stat(path).catch(() => undefined);
    const text = info?.isFile() && info.size <= LARGEST_SOURCE_BYTES && (await readFile(path, 'utf8').catch(() => ''));
    if (text) return text.split(/\r?\n/);
  }
  return undefined;
}

export async function sourceAround(space: AddressSpace, address: number): Promise<Available<SourceExcerpt>> {
  const at = space.lineAt(address);
  if (!at) return { unavailable: `${space.placeAt(address).function ?? toHex(address)} has no line information` };
  const text = await readSource(at.file);
  if (!text) return { unavailable: `${at.file} cannot be read on this machine` };
  const first = Math.max(1, at.line - LINES_AROUND);
  const lines = text
    .slice(first - 1, at.line + LINES_AROUND)
    .map((line, index) => ({ number: first + index, text: line.slice(0, LONGEST_LINE) }));
  return { value: { file: posix.basename(at.file), line: at.line, lines } };
}

/** WebAssembly that takes a moment to load, so only those who look at instructions pay for it. */
export const loadDisassembler = async () => (await import('iced-x86')).default;

export async function instructionsAround(space: AddressSpace, address: number): Promise<Available<Instruction[]>> {
  const symbol = space.symbolAt(address);
  const start = symbol && address - symbol.address < FARTHEST_START_BYTES ? symbol.address : address;
  let code: Uint8Array | undefined;
  for (let ahead = BYTES_AHEAD; !code && ahead >= 1; ahead >>= 1) code = space.codeAt(start, address - start + ahead);
  if (!code) return { unavailable: `${toHex(address)} is not in the program or a library` };

  const { Decoder, DecoderOptions, Formatter, FormatterSyntax } = await loadDisassembler();
  const decoder = new Decoder(64, code, DecoderOptions.None);
  const formatter = new Formatter(FormatterSyntax.Gas);
  decoder.ip = BigInt(start);
  formatter.uppercaseHex = false;
  formatter.branchLeadingZeros = false;
  const listing: Instruction[] = [];
  const end = Math.max(address + 1, symbol ? symbol.address + symbol.size : Infinity);
  while (decoder.canDecode && decoder.ip < end) {
    const instruction = decoder.decode();
    const target = instruction.isIpRelMemoryOperand ? instruction.ipRelMemoryAddress : instruction.nearBranchTarget;
    const name = space.nameOf(target);
    const text = formatter.format(instruction) + (name ? ` <${name}>` : '');
    const current = instruction.ip <= address && address < instruction.nextIP;
    listing.push({ address: toHex(instruction.ip), text, current });
    instruction.free();
  }
  decoder.free();
  formatter.free();
  const position = listing.findIndex(({ current }) => current);
  return { value: listing.slice(Math.max(0, position - INSTRUCTIONS_AROUND), position + INSTRUCTIONS_AROUND) };
}
