// Finds the accesses to memory that have no hook of their own.
//
// One hook stands before all moves of a struct's copy, and gcc has only a write hook before the load and the store
// that set a bit-field. A real tick can fall between those instructions.
import { STEP, type Step } from './step-kinds.js';

const WIDE_HOOK = /^__tsan_\w*(read|write)(16|_range)$/;
const WRITE_HOOK = /^__tsan_\w*write\d$/;

const ENDS_STRAIGHT_CODE = /^\s*(call|j[a-z]+\s|ret|notrack|rep ret|ud2|#APP|\.cfi_endproc|\.size)/;
const MEMORY_OPERAND = /^\s+([a-z]\w*)\s+(?:[^(]*,\s*)?([^\s,(]*\([^)]*\))\s*(,.*)?$/;
const ONLY_COMPUTES_ADDRESS = /^(lea|nop|prefetch)/;
/** The frame, thread-local storage, the linker's tables and constants. */
const UNSHARED = /\(%r[bs]p|%[fg]s:|@|^\.L/;

/** By the logarithm of the size, which is at most that of a word. The logical operations load a bit-field's unit. */
const MNEMONICS = [
  /^(mov|and|or|xor)b$|^mov[sz]b[wlq]$/,
  /^(mov|and|or|xor)w$|^mov[sz]w[lq]$/,
  /^(mov|and|or|xor)l$|^movslq$|^v?mov(d|ss)$/,
  /^(and|or|xor)q$|^v?mov(q|sd|[ahlu]p[sd]|dq[au]\d*)$/,
];

export interface Access {
  line: number;
  /** In AT&T syntax. */
  operand: string;
  /** Absent unless the instruction is a plain load or store. */
  step?: Step;
}

function accessIn(text: string, line: number): Access | undefined {
  const [, mnemonic = '', operand, destination] = MEMORY_OPERAND.exec(text.replace(/#.*/, '')) ?? [];
  if (!operand || ONLY_COMPUTES_ADDRESS.test(mnemonic) || UNSHARED.test(operand)) return undefined;
  const detail = MNEMONICS.findIndex((pattern) => pattern.test(mnemonic));
  // The clock reads the address, which a masked move may not.
  if (detail < 0 || text.includes('{')) return { line, operand };
  if (destination) return { line, operand, step: { kind: STEP.read, detail } };
  return { line, operand, step: mnemonic.includes('mov') ? { kind: STEP.write, detail } : undefined };
}

function accessesAfter(lines: string[], hookLine: number): Access[] {
  const accesses: Access[] = [];
  for (let line = hookLine + 1; line < lines.length && !ENDS_STRAIGHT_CODE.test(lines[line] ?? ''); line++) {
    const access = accessIn(lines[line] ?? '', line);
    if (access) accesses.push(access);
  }
  return accesses;
}

/** The accesses after a call of `hook` that need steps. With `replacesHook`, those steps stand for the hook's too. */
export function hiddenAccesses(
  hook: string,
  lines: string[],
  hookLine: number,
): { accesses: Access[]; replacesHook?: boolean } {
  if (!WIDE_HOOK.test(hook) && !WRITE_HOOK.test(hook)) return { accesses: [] };
  const accesses = accessesAfter(lines, hookLine);
  const [first, ...further] = accesses;
  const isStoredBack = further.some(({ operand, step }) => operand === first?.operand && step?.kind === STEP.write);
  // The hook would call the load a write, and a lost update would not be told as one.
  if (hook.includes('write') && first?.step?.kind === STEP.read && isStoredBack)
    return { accesses, replacesHook: true };
  return { accesses: WIDE_HOOK.test(hook) ? further : [] };
}
