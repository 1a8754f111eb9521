// x87, SSE or AVX state differs between a thread's suspension and its resumption.
import { type FpuRegisters, toHex } from '../../trace/events.js';
import type { ThreadModel } from '../../trace/state.js';
import { type Comparison, judgeLosses, type Loss } from '../losses.js';
import { type Resumption, startAt } from '../resumption.js';
import { type Advice, followsExercise, type Rule, type Run } from '../rule.js';
import { Tally } from '../tally.js';

const numbered = (prefix: string, count: number, suffix = '') =>
  Array.from({ length: count }, (_, index) => `${prefix}${index}${suffix}`);
const X87_STACK = numbered('st', 8);
const UPPER_HALVES = numbered('ymm', 16, 'h');
const FXSAVE = [...numbered('xmm', 16), ...X87_STACK, 'mxcsr', 'fcw', 'ftw', 'fsw'];
const PRESERVED_BY_CALLS = ['mxcsr', 'fcw'];
const MXCSR_CONTROL_BITS = 0xffc0;
const INEXACT_MASK = { mxcsr: 0x1000, fcw: 0x20 };
const COPY_XSAVE =
  'struct _libc_fpstate ends before the upper halves of the AVX registers, so copy the whole xsave area, whose size stands at byte 468 of it';

function read(fpu: FpuRegisters, name: string, wasForced: boolean): string | undefined {
  if (name === 'mxcsr' && !wasForced && fpu.mxcsr) return toHex(Number(fpu.mxcsr) & MXCSR_CONTROL_BITS);
  const depth = X87_STACK.indexOf(name);
  if (depth === -1 || fpu[name] === undefined) return fpu[name];
  // The tags go by physical register, and st0 is the one that the status word points at.
  const physical = ((Number(fpu.fsw) >> 11) + depth) & 7;
  return (Number(fpu.ftw) >> physical) & 1 ? fpu[name] : 'empty';
}

function differences(names: string[], resumption: Resumption, given: FpuRegisters | undefined): Loss[] {
  const { left, wasForced, predecessor } = resumption;
  const found: Loss[] = [];
  if (!left.fpu || !given) return found;
  for (const name of names) {
    const before = read(left.fpu, name, wasForced);
    // A signal frame leaves out an upper half that is zero, and the stub has none at all.
    const after =
      read(given, name, wasForced) ?? (name.startsWith('ymm') && resumption.means !== 'call' ? '0x0' : undefined);
    if (before === after || before === undefined || after === undefined || before === 'empty') continue;
    found.push({ name, before, after, isLeftOver: after === read(predecessor?.context?.fpu ?? {}, name, wasForced) });
  }
  return found;
}

const wasInOwnCode = ({ names }: Run, { left }: Resumption) => names.place(left.regs.rip)?.file !== undefined;

function owed(run: Run, resumption: Resumption): string[] {
  if (!resumption.wasForced) return PRESERVED_BY_CALLS;
  return wasInOwnCode(run, resumption) ? [...FXSAVE, ...UPPER_HALVES] : FXSAVE;
}

function cure(run: Run, lost: string[], first: Resumption): ReturnType<Comparison['cure']> {
  const { means, wasForced, resumedBy = 'the switch' } = first;
  if (means === 'call' && wasForced) {
    return {
      cure: `${resumedBy} does not restore the floating-point registers; switch inside the handler and let the thread return from it`,
    };
  }
  if (means === 'call') {
    const how = /jmp/.test(resumedBy)
      ? `${resumedBy} does not restore them, so keep them in the TCB`
      : `let ${resumedBy} save and restore them`;
    return {
      cure: `a call must preserve MXCSR and the x87 control word: ${how}, with stmxcsr and ldmxcsr, fnstcw and fldcw`,
    };
  }
  return {
    cure: lost.every((name) => UPPER_HALVES.includes(name))
      ? COPY_XSAVE
      : 'copy all that uc_mcontext.fpregs points at (not the pointer) into the TCB and back',
    beyondExercise: followsExercise(run),
  };
}

/** A switch that leaves out the upper halves hands on those of a thread that it has interrupted in the C library. */
class InheritedHalves {
  private readonly byThread = new WeakMap<ThreadModel, Partial<FpuRegisters>>();

  note(thread: ThreadModel, given: FpuRegisters = {}, left: FpuRegisters = {}): void {
    for (const name of UPPER_HALVES) {
      if (given[name] !== left[name]) this.byThread.set(thread, { ...this.byThread.get(thread), [name]: given[name] });
    }
  }

  isOwn(thread: ThreadModel, { name, before }: Loss): boolean {
    return this.byThread.get(thread)?.[name] !== before;
  }
}

const judgeResumptions = (run: Run, inherited: InheritedHalves) =>
  judgeLosses(run, {
    losses(resumption) {
      const { thread, given, left } = resumption;
      const lost = differences(owed(run, resumption), resumption, given.fpu);
      const own = lost.filter((loss) => inherited.isOwn(thread, loss));
      inherited.note(thread, given.fpu, left.fpu);
      return own;
    },
    cure: (lost, first) => cure(run, lost, first),
    isTelling(resumption) {
      const { wasForced, means, predecessor } = resumption;
      // The kernel restores a thread's own frame whole, whatever the others have done meanwhile.
      if (wasForced && means === 'own-frame') return true;
      const isOwedAll = wasForced || run.progress.ticks === 0;
      return isOwedAll && differences(owed(run, resumption), resumption, predecessor?.context?.fpu).length > 0;
    },
    untested: 'no preempted thread had floating-point state of its own to lose',
  });

/** No program wants a trap at each inexact result. QEMU raises none for SSE, so a real CPU would crash and it does not. */
function unmaskedInexact({ mxcsr, fcw }: FpuRegisters = {}): string | undefined {
  if (mxcsr !== undefined && !(Number(mxcsr) & INEXACT_MASK.mxcsr)) return `mxcsr=${mxcsr}`;
  return fcw !== undefined && !(Number(fcw) & INEXACT_MASK.fcw) ? `fcw=${fcw}` : undefined;
}

export const fpuLost: Rule = (run) => {
  const inherited = new InheritedHalves();
  const resumptions = judgeResumptions(run, inherited);
  const starts = new Tally();
  return {
    ...resumptions,
    see(event) {
      resumptions.see?.(event);
      const { thread, context } = startAt(run, event) ?? {};
      if (thread) inherited.note(thread, context?.fpu);
      const unmasked = unmaskedInexact(context?.fpu);
      if (!thread || !unmasked) return;
      starts.add(thread.id, run.state.seq, () => ({
        evidence: `thread ${thread.id} started with ${unmasked}, so on a real CPU its first inexact result raises SIGFPE`,
        cure: "do not load a new thread's floating-point state from zeroed memory: start it with 0x1f80 in MXCSR and 0x37f in the x87 control word",
        at: context?.regs.rip,
      }));
    },
    faults() {
      const lost = resumptions.faults();
      return [...lost, ...starts.faults.filter(({ thread }) => !lost.some((other) => other.thread === thread))];
    },
  };
};

/**
 * The C library's string functions use AVX for a few instructions at a time. Whether a tick falls there is chance,
 * so a finding would come and go from run to run.
 */
export const avxInLibrary: Advice = (run) =>
  judgeLosses(run, {
    losses: (resumption) =>
      resumption.wasForced && !wasInOwnCode(run, resumption)
        ? differences(UPPER_HALVES, resumption, resumption.given.fpu)
        : [],
    cure: () => ({ cure: `the C library's string functions use AVX; ${COPY_XSAVE}` }),
    isTelling: () => false,
    untested: '',
  });
