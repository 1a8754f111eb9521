// Machine code as text, whether it comes from a live program or from a trace.
import { createRequire } from 'node:module';
import type Iced from 'iced-x86';
import { toHex } from './events.js';
import type { Instruction } from './live.js';

const INSTRUCTIONS_AROUND = 16;

let loaded: typeof Iced | undefined;

/** WebAssembly that takes a moment to load, so only those who look at instructions pay for it. */
export function disassembler(): typeof Iced {
  loaded ??= createRequire(import.meta.url)('iced-x86') as typeof Iced;
  return loaded;
}

/** The instructions around `address`. The code must begin with an instruction, since it can only be decoded forwards. */
export function disassemble(
  code: { address: number; bytes: Uint8Array },
  address: number,
  nameOf: (address: bigint) => string | undefined,
): Instruction[] {
  const { Decoder, DecoderError, DecoderOptions, Formatter, FormatterSyntax } = disassembler();
  const decoder = new Decoder(64, code.bytes, DecoderOptions.None);
  const formatter = new Formatter(FormatterSyntax.Gas);
  decoder.ip = BigInt(code.address);
  formatter.uppercaseHex = false;
  formatter.branchLeadingZeros = false;
  const listing: Instruction[] = [];
  for (let ahead = 0; decoder.canDecode && ahead < INSTRUCTIONS_AROUND; ) {
    const instruction = decoder.decode();
    const target = instruction.isIpRelMemoryOperand ? instruction.ipRelMemoryAddress : instruction.nearBranchTarget;
    const name = nameOf(target);
    const text = formatter.format(instruction) + (name ? ` <${name}>` : '');
    const current = instruction.ip <= address && address < instruction.nextIP;
    if (decoder.lastError !== DecoderError.NoMoreBytes) listing.push({ address: toHex(instruction.ip), text, current });
    if (instruction.nextIP > address) ahead++;
    instruction.free();
  }
  decoder.free();
  formatter.free();
  return listing.slice(Math.max(0, listing.findIndex(({ current }) => current) - INSTRUCTIONS_AROUND));
}
