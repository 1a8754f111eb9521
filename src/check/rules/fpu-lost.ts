// x87 or SSE state differs between preemption and resumption.
import { type FpuRegisters, toHex } from '../../trace/events.js';
import { judgeResumptions, type Loss, type Resumption } from '../resumption.js';
import type { Rule } from '../rule.js';

const numbered = (prefix: string, count: number) => Array.from({ length: count }, (_, index) => `${prefix}${index}`);
const X87_STACK = numbered('st', 8);
const ALL = [...numbered('xmm', 16), ...X87_STACK, 'mxcsr', 'fcw', 'ftw', 'fsw'];
const PRESERVED_BY_CALLS = ['mxcsr', 'fcw'];
const MXCSR_CONTROL_BITS = 0xffc0;

function read(fpu: FpuRegisters, name: string, wasForced: boolean): string | undefined {
  if (name === 'mxcsr' && !wasForced) return toHex(Number(fpu.mxcsr) & MXCSR_CONTROL_BITS);
  const depth = X87_STACK.indexOf(name);
  if (depth === -1) return fpu[name];
  // The tags go by physical register, and st0 is the one that the status word points at.
  const physical = ((Number(fpu.fsw) >> 11) + depth) & 7;
  return (Number(fpu.ftw) >> physical) & 1 ? fpu[name] : 'empty';
}

function differences({ left, wasForced, pass }: Resumption, given: FpuRegisters | undefined): Loss[] {
  const found: Loss[] = [];
  if (!left.fpu || !given) return found;
  for (const name of wasForced ? ALL : PRESERVED_BY_CALLS) {
    const before = read(left.fpu, name, wasForced);
    const after = read(given, name, wasForced);
    if (before === after || before === undefined || after === undefined || before === 'empty') continue;
    found.push({ name, before, after, isLeftOver: after === read(pass.interrupted.fpu ?? {}, name, wasForced) });
  }
  return found;
}

export const fpuLost: Rule = (run) =>
  judgeResumptions(run, {
    losses: (resumption) => differences(resumption, resumption.pass.resumed.fpu),
    cure: () => 'copy all that uc_mcontext.fpregs points at (not the pointer) into the TCB and back',
    isTelling: (resumption) =>
      resumption.wasForced && differences(resumption, resumption.pass.interrupted.fpu).length > 0,
    untested: 'no preempted thread had floating-point state of its own to lose',
  });
