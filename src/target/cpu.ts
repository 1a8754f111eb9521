// Registers, from the stub and from a signal frame.
import type { RegisterFile } from '../gdb/register-file.js';
import {
  type FpuRegisters,
  GENERAL_REGISTERS,
  type Hex,
  type RegisterName,
  type Registers,
  toHex,
} from '../trace/events.js';

export type Cpu = Record<RegisterName, bigint>;

// biome-ignore format: a table
const GREGS_ORDER: RegisterName[] = [
  'r8', 'r9', 'r10', 'r11', 'r12', 'r13', 'r14', 'r15', 'rdi', 'rsi', 'rbp', 'rbx', 'rdx', 'rax', 'rcx', 'rsp', 'rip',
  'eflags',
];
export const GREGS_BYTES = 23 * 8;
export const UCONTEXT = { stackLow: 16, stackSize: 32, gregs: 40, fpuPointer: 224, size: 304 };
export const FXSAVE_BYTES = 512;
/** As far as the upper halves of the AVX registers reach. */
export const XSAVE_BYTES = 832;
const XSAVE = { magicAt: 464, magic: 0x46505853, componentsAt: 512, avxBit: 4, avxAt: 576 };

// biome-ignore format: a table, which V8 builds several times as fast as a loop would
const mapRegisters = <T>(value: (name: RegisterName) => T): Record<RegisterName, T> => ({
  rip: value('rip'), rsp: value('rsp'), rbp: value('rbp'), rax: value('rax'), rbx: value('rbx'), rcx: value('rcx'),
  rdx: value('rdx'), rsi: value('rsi'), rdi: value('rdi'), r8: value('r8'), r9: value('r9'), r10: value('r10'),
  r11: value('r11'), r12: value('r12'), r13: value('r13'), r14: value('r14'), r15: value('r15'), eflags: value('eflags'),
});

export const cpuOfStub = (file: RegisterFile): Cpu => mapRegisters((name) => file.get(name));

export const cpuOfGregs = (bytes: Buffer, offset = 0): Cpu =>
  mapRegisters((name) => bytes.readBigUInt64LE(offset + 8 * GREGS_ORDER.indexOf(name)));

export const hexRegisters = (cpu: Cpu): Registers => mapRegisters((name) => toHex(cpu[name]));

/** The flags are left out: a stub and a signal frame differ in their system bits. */
export const sameCpu = (a: Cpu, b: Cpu): boolean =>
  GENERAL_REGISTERS.every((name) => name === 'eflags' || a[name] === b[name]);

/** Gives the little-endian numbers in these bytes. All are converted at once, which is quicker than one by one. */
function hexReader(bytes: Uint8Array): (offset: number, size: number) => Hex {
  const digits = Buffer.from(bytes).reverse().toString('hex');
  return (offset, size) => {
    const end = digits.length - 2 * offset;
    return `0x${digits.slice(end - 2 * size, end).replace(/^0+(?=.)/, '')}`;
  };
}

export function fpuOfFxsave(area: Buffer): FpuRegisters {
  const at = hexReader(area);
  const fpu: FpuRegisters = { fcw: at(0, 2), fsw: at(2, 2), ftw: at(4, 1), mxcsr: at(24, 4) };
  for (let index = 0; index < 8; index++) fpu[`st${index}`] = at(32 + 16 * index, 10);
  for (let index = 0; index < 16; index++) fpu[`xmm${index}`] = at(160 + 16 * index, 16);
  const isXsave = area.length >= XSAVE_BYTES && area.readUInt32LE(XSAVE.magicAt) === XSAVE.magic;
  if (!isXsave || !(area.readUInt8(XSAVE.componentsAt) & XSAVE.avxBit)) return fpu;
  for (let index = 0; index < 16; index++) {
    const half = at(XSAVE.avxAt + 16 * index, 16);
    if (half !== '0x0') fpu[`ymm${index}h`] = half;
  }
  return fpu;
}

/** SSE only: before 8.0, QEMU's stub gets the order of the x87 registers wrong. */
export function sseOfStub(file: RegisterFile): FpuRegisters {
  const fpu: FpuRegisters = {};
  for (const name of ['mxcsr', ...Array.from({ length: 16 }, (_, index) => `xmm${index}`)]) {
    const raw = file.raw(name);
    if (raw) fpu[name] = hexReader(raw)(0, raw.length);
  }
  return fpu;
}
