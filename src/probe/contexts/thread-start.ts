import type { AddressSpace } from '../../target/address-space.js';
import type { Cpu } from '../../target/cpu.js';
import type { Target } from '../../target/target.js';
import { type ThreadStart, toHex } from '../../trace/events.js';

const UD2 = '0f0b';
const ALIGN_RSP = '4883e4f0';
const PROLOGUE_BYTES = 32;

/** A naked function, which compilers end with ud2, is assembly in all but name. Another may align rsp by itself. */
function takesAnyStack(space: AddressSpace, entry: number): boolean {
  const code = Buffer.from(space.codeAt(entry, space.symbolAt(entry)?.size ?? 0) ?? []);
  return code.subarray(-2).toString('hex') === UD2 || code.subarray(0, PROLOGUE_BYTES).includes(ALIGN_RSP, 0, 'hex');
}

/** Only for compiled functions: an assembly stub may expect any stack that its author chose. */
export async function describeStart(
  { space, memory }: Target,
  { rip, rsp, rdi }: Pick<Cpu, 'rip' | 'rsp' | 'rdi'>,
): Promise<ThreadStart | undefined> {
  const file = space.lineAt(Number(rip))?.file;
  if (!space.isFunctionStart(Number(rip)) || !file || /\.(?:s|asm)$/i.test(file)) return undefined;
  // Assembly that is written into a C file has no unwind tables, but may fall within the file's line table.
  const { elf, bias = 0 } = space.moduleAt(Number(rip)) ?? {};
  if (!elf?.debug?.functionAt(Number(rip) - bias)) return undefined;
  if (takesAnyStack(space, Number(rip))) return undefined;
  const [top, pointee] = await Promise.all([memory.read(Number(rsp), 8), memory.read(Number(rdi), 4)]);
  const word = top?.readBigUInt64LE();
  return {
    ...(word !== undefined && { returnAddress: toHex(space.returnProbes.get(word) ?? word) }),
    ...(pointee && { argumentPointee: pointee.readInt32LE() }),
  };
}
