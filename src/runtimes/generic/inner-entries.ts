// Hand-written routines share their halves: one that only loads a context is a label inside the one that also saves,
// or jumps there. Such a way in passes by the routine's entry, and needs a site of its own.
import type { ElfFile } from '../../elf/index.js';
import type { Instruction } from './instructions.js';
import type { StackSwitch } from './stack-loads.js';

const OPCODE = { call: 0xe8, jump: 0xe9, shortJump: 0xeb, twoByte: 0x0f };
const isShortBranch = (opcode: number) => opcode >> 4 === 7;
const isNearBranch = (second: number) => second >> 4 === 8;

/** Where the bytes at `at` lead, if they are a direct jump, branch or call. Other bytes may look like one. */
function targetAt(code: Buffer, at: number): number | undefined {
  const opcode = code[at] ?? 0;
  if (opcode === OPCODE.shortJump || isShortBranch(opcode)) return at + 2 + code.readInt8(at + 1);
  const isNear = opcode === OPCODE.call || opcode === OPCODE.jump;
  const isBranch = code[at - 1] === OPCODE.twoByte && isNearBranch(opcode);
  return (isNear || isBranch) && at + 5 <= code.length ? at + 5 + code.readInt32LE(at + 1) : undefined;
}

/** The instructions between the routine's entry and its first load of rsp that have a name or are jumped to. */
export function innerEntries(elf: ElfFile, instructions: Instruction[], routine: StackSwitch): StackSwitch[] {
  const start = routine.address;
  const end = instructions.at(-1)?.next ?? start;
  const load = instructions.findIndex(({ writes }) => writes.some(({ to, from }) => to === 'rsp' && from !== 'rsp'));
  const inside = new Set(instructions.slice(1, load + 1).map(({ address }) => address));
  const segment = elf.segments.find(({ address, fileSize }) => start >= address && start < address + fileSize);
  const bytes = segment && elf.bytesAt(segment.address, segment.fileSize);
  if (!routine.isEntry || inside.size === 0 || !bytes || elf.debug?.functionAt(start)) return [];

  const named = elf.symbols.filter(({ address, isLocalLabel }) => inside.has(address) && !isLocalLabel);
  const entries = new Map(named.map(({ address }) => [address, true]));
  const code = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let at = 0; at + 1 < code.length; at++) {
    const [from, to] = [segment.address + at, segment.address + (targetAt(code, at) ?? at)];
    if (to > start && to < end && (from < start || from >= end) && inside.has(to))
      entries.set(to, entries.get(to) || code[at] === OPCODE.call);
  }
  return [...entries].map(([address, isEntry]) => ({ ...routine, address, isEntry, savesStack: false, isInner: true }));
}
