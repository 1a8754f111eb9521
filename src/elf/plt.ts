// Names for the stubs and slots through which a program reaches its libraries. No symbol table lists them.
import { Cursor, stringAt, unlessDamaged } from './cursor.js';
import { demangle } from './demangle.js';
import type { ElfFile } from './file.js';

const RELOCATION = { globalData: 6, jumpSlot: 7, indirect: 37 };
const SYMBOL_BYTES = 24;
/** `jmp *slot(%rip)`, after an optional endbr64 and bnd prefix. */
const STUB = /^((?:f30f1efa)?(?:f2)?ff25)(.{8})/;
const LONGEST_STUB = 11;

const slotNames = new WeakMap<ElfFile, Map<number, string>>();

function readSlots(elf: ElfFile): Map<number, string> {
  const slots = new Map<number, string>();
  for (const section of ['.rela.plt', '.rela.dyn']) {
    for (const table = new Cursor(elf.region(section)); !table.done; ) {
      const [slot, type, symbol, addend] = [table.uint(8), table.uint(4), table.uint(4), table.uint(8)];
      if (type === RELOCATION.indirect) slots.set(slot, elf.symbolAt(addend)?.name ?? '');
      if (type !== RELOCATION.globalData && type !== RELOCATION.jumpSlot) continue;
      const nameOffset = new Cursor(elf.region('.dynsym'), symbol * SYMBOL_BYTES).uint(4);
      slots.set(slot, stringAt(elf.region('.dynstr'), nameOffset));
    }
  }
  return slots;
}

function slotOfStub(elf: ElfFile, address: number): number | undefined {
  const code = Buffer.from(elf.bytesAt(address, LONGEST_STUB) ?? []).toString('hex');
  const [, opcode, distance] = STUB.exec(code) ?? [];
  return opcode && distance ? address + opcode.length / 2 + 4 + Buffer.from(distance, 'hex').readInt32LE() : undefined;
}

/** `printf@plt` at the start of a stub, and `printf@got` for the slot that it jumps through. */
export function importAt(elf: ElfFile, address: number): string | undefined {
  const slots = slotNames.get(elf) ?? unlessDamaged(() => readSlots(elf)) ?? new Map<number, string>();
  slotNames.set(elf, slots);
  const isCode = elf.isCode(address);
  const name = slots.get(isCode ? (slotOfStub(elf, address) ?? 0) : address);
  return name ? `${demangle(name)}@${isCode ? 'plt' : 'got'}` : undefined;
}
