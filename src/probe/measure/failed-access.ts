// Which address an instruction faulted on. Before QEMU 9.0 the stub does not tell, so it is worked out from the code.
import type { CanRead } from '../../target/protections.js';
import type { Target } from '../../target/target.js';
import { disassembler } from '../../trace/disassembly.js';
import type { FaultEvent } from '../../trace/measurements.js';

const LONGEST_INSTRUCTION = 15;
/** Of the instructions with an operand of 16 bytes or more: the aligned moves, and all of SSE that are no moves. */
const NEEDS_ALIGNMENT = /^(?:V?mov(?:ap[sd]|dqa|nt)|F?x(?:save|rstor)|(?!V|Mov|Lddqu|Pcmp[ei]str))/i;

export interface Access {
  address: bigint;
  access: 'read' | 'write';
  isMisaligned: boolean;
  isReadable: boolean;
}

export interface Decoded {
  mnemonic: string;
  accesses: Access[];
}

export async function decodeAccesses(
  { space, registers, rip }: Target,
  canRead: CanRead,
): Promise<Decoded | undefined> {
  const code = space.codeAt(rip, LONGEST_INSTRUCTION) ?? space.codeAt(rip, 4);
  if (!code) return undefined;
  const { Decoder, DecoderOptions, InstructionInfoFactory, MemorySizeExt, Mnemonic, OpAccess, Register } =
    disassembler();
  const [decoder, factory] = [new Decoder(64, code, DecoderOptions.None), new InstructionInfoFactory()];
  decoder.ip = BigInt(rip);
  const instruction = decoder.decode();
  const info = factory.info(instruction);
  const mnemonic = Mnemonic[instruction.mnemonic] ?? '';
  const content = (register: number) =>
    register === Register.None ? 0n : registers.get((Register[register] ?? '').toLowerCase());
  const accesses: Promise<Access>[] = [];
  for (const used of info.usedMemory()) {
    const segment = used.segment === Register.FS ? registers.get('fs_base') : 0n;
    const address = BigInt.asUintN(
      64,
      segment + content(used.base) + content(used.index) * BigInt(used.scale) + used.displacement,
    );
    const size = MemorySizeExt.size(used.memorySize);
    const access = used.access === OpAccess.Read || used.access === OpAccess.CondRead ? 'read' : 'write';
    const isMisaligned =
      (size >= 16 || /save|rstor/.test(mnemonic)) && address % 16n !== 0n && NEEDS_ALIGNMENT.test(mnemonic);
    if (used.access !== OpAccess.NoMemAccess) {
      accesses.push(
        canRead(Number(address), Math.min(size, 64) || 1).then((isReadable) => ({
          address,
          access,
          isMisaligned,
          isReadable,
        })),
      );
    }
    used.free();
  }
  for (const object of [info, instruction, factory, decoder]) object.free();
  return { mnemonic, accesses: await Promise.all(accesses) };
}

/** The access that failed for sure. A write to memory that can be read may have failed too, which is not known here. */
export function failedAccess({ accesses }: Decoded): (Access & Pick<FaultEvent, 'cause'>) | undefined {
  const unreadable = accesses.find(({ isReadable }) => !isReadable);
  const misaligned = accesses.find(({ isMisaligned }) => isMisaligned);
  return unreadable ?? (misaligned && { ...misaligned, cause: 'misaligned' });
}
