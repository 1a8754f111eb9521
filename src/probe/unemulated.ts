// Tells an instruction that the CPU or the emulator lacks from one that is wrong everywhere. Both raise SIGILL.
import type { AddressSpace } from '../target/address-space.js';
import { disassembler } from '../trace/disassembly.js';
import { codeAround } from './inspect/code.js';

/** The extensions that compilers use when -march allows it, by the disassembler's names. */
const OPTIONAL_EXTENSION =
  /^(?:AVX|AMX|FMA|F16C|BMI|LZCNT|ADX|MOVBE|MOVDIR|GFNI|VAES|VPCLMULQDQ|SHA|SM[34]|XOP|TBM|SSE4A|RTM|WAITPKG|RDPID|RDSEED|SERIALIZE|CLWB|PKU)/;
const LONGEST_FUNCTION_BYTES = 1 << 20;
const LONGEST_INSTRUCTION_BYTES = 15;

interface UnemulatedInstruction {
  mnemonic: string;
  extension: string;
}

/** Decodes from the function's start, so a wild jump into the middle of an instruction is not excused. */
function unemulatedAt(space: AddressSpace, rip: number): UnemulatedInstruction | undefined {
  const module = space.moduleAt(rip);
  const code =
    module?.elf.isCode(rip - module.bias) && codeAround(space, rip, LONGEST_FUNCTION_BYTES, LONGEST_INSTRUCTION_BYTES);
  if (!code) return undefined;
  const { CpuidFeature, Decoder, DecoderOptions, Instruction, Mnemonic } = disassembler();
  const decoder = new Decoder(64, code.bytes, DecoderOptions.None);
  const instruction = new Instruction();
  try {
    decoder.ip = BigInt(code.address);
    while (decoder.canDecode && decoder.ip <= rip) decoder.decodeOut(instruction);
    if (instruction.ip !== BigInt(rip)) return undefined;
    const extensions = [...instruction.cpuidFeatures()].map((feature) => CpuidFeature[feature] ?? '');
    const extension = extensions.findLast((name) => OPTIONAL_EXTENSION.test(name));
    return extension ? { mnemonic: (Mnemonic[instruction.mnemonic] ?? '').toLowerCase(), extension } : undefined;
  } finally {
    instruction.free();
    decoder.free();
  }
}

/** A message for the user, if the instruction at `rip` is a sound one from an optional extension. */
export function explainUnemulated(space: AddressSpace, rip: number): string | undefined {
  const found = unemulatedAt(space, rip);
  if (!found) return undefined;
  const { mnemonic, extension } = found;
  const place = space.placeAt(rip).function ?? 'it';
  return (
    `The program cannot go on here: ${place} uses the ${extension} instruction ${mnemonic}, which this QEMU or CPU lacks. ` +
    "That is not the program's fault. Build it without -march=native or the -m flag that allows the instruction."
  );
}
