// A general register, a flag or the red zone differs between a thread's suspension and its resumption.
import { GENERAL_REGISTERS, type Hex, type RegisterName } from '../../trace/events.js';
import { describeAddress } from '../../trace/names.js';
import { type Comparison, judgeLosses, type Loss } from '../losses.js';
import type { Resumption } from '../resumption.js';
import { followsExercise, type Rule, type Run } from '../rule.js';
import { judgeStartArguments } from '../start-argument.js';
import { listed } from '../words.js';

const PRESERVED_BY_CALLS: readonly RegisterName[] = ['rip', 'rsp', 'rbp', 'rbx', 'r12', 'r13', 'r14', 'r15'];
const SAVED_IN_THE_EXERCISE = ['rip', 'rsp', 'rbp'];
/** The bits that a program computes with. The others belong to the system and to the debugger. */
const FLAGS = Object.entries({ CF: 0x1, PF: 0x4, AF: 0x10, ZF: 0x40, SF: 0x80, DF: 0x400, OF: 0x800 });
const RED_ZONE = 'red zone word';

function flagsOf(eflags: Hex): string {
  const bits = Number(eflags);
  return `[${FLAGS.flatMap(([name, bit]) => (bits & bit ? name : [])).join(' ')}]`;
}

function losses({ left, wasForced, given, predecessor, redZone }: Resumption): Loss[] {
  const found: Loss[] = [];
  for (const name of wasForced ? GENERAL_REGISTERS : PRESERVED_BY_CALLS) {
    if (left.regs[name] === given.regs[name]) continue;
    const [before = '', after = '', other] = [left, given, predecessor?.context].map(
      (context) => context && (name === 'eflags' ? flagsOf(context.regs[name]) : context.regs[name]),
    );
    if (before !== after) found.push({ name, before, after, isLeftOver: after === other });
  }
  if (redZone) {
    const { offset, before, after } = redZone;
    found.push({ name: `${RED_ZONE} [rsp-${offset}]`, before, after, isLeftOver: false });
  }
  return found;
}

function cureOfCall(lost: string[], { wasForced, resumedBy = 'the switch' }: Resumption): string {
  if (!wasForced) {
    return `let ${resumedBy} save and restore ${listed(lost)}, since a call must preserve rbx, rbp and r12 to r15`;
  }
  const omits = /context$/.test(resumedBy) ? 'neither rax, r10, r11 nor the flags' : 'only what a call preserves';
  return `${resumedBy} restores ${omits}, so it cannot resume the registers of a signal frame; switch inside the handler and let the thread return from it`;
}

function cure(run: Run, writes: Map<string, Hex>, lost: string[], first: Resumption): ReturnType<Comparison['cure']> {
  if (lost.some((name) => name.startsWith(RED_ZONE))) {
    return {
      cure: 'move rsp down by 128 before you push anything for a preempted thread: the red zone below rsp holds the locals of the function that was interrupted',
    };
  }
  if (first.means === 'call') return { cure: cureOfCall(lost, first) };
  if (lost.includes('rip') || lost.includes('rsp')) {
    return {
      cure: "save the interrupted thread's gregs in its own TCB at every switch, and use a thread's start values only once",
    };
  }
  const written = lost.find((name) => writes.has(name));
  const at = written && writes.get(written);
  if (at) {
    const start = written === 'rdi' ? ': the argument belongs in rdi only when the thread starts' : '';
    const cure = `${describeAddress(run.names, at)} writes that ${written} into the signal frame; a thread that is resumed must get its own back${start}`;
    return { cure, at };
  }
  const beyondExercise = followsExercise(run) && !lost.some((name) => SAVED_IN_THE_EXERCISE.includes(name));
  const isFlagsAlone = lost.length === 1 && lost[0] === 'eflags';
  return {
    cure: isFlagsAlone
      ? 'save and restore gregs[REG_EFL] too, since a tick can fall between a comparison and its jump'
      : 'save and restore all of gregs, since a tick can come at any instruction',
    beyondExercise,
  };
}

export const registerLost: Rule = (run) => {
  const writes = new Map<string, Hex>();
  const starts = judgeStartArguments(run);
  const resumptions = judgeLosses(run, {
    losses,
    cure: (lost, first) => cure(run, writes, lost, first),
    // A library without a timer owes no more than a call does.
    isTelling: ({ wasForced, means }) => wasForced || (means === 'call' && run.progress.ticks === 0),
    untested: 'no thread was resumed after a preemption',
  });
  return {
    ...resumptions,
    see(event) {
      if (event.type === 'frame-write') writes.set(event.register, event.at);
      starts.see(event);
      resumptions.see?.(event);
    },
    faults() {
      // Each thread gets one finding a rule, and a resumption that goes wrong is the graver one.
      const faults = resumptions.faults();
      return [...faults, ...starts.faults().filter(({ thread }) => !faults.some((other) => other.thread === thread))];
    },
  };
};
