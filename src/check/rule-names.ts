// The names alone, so that the command line can list them without loading the rules.
import { UserError } from '../errors.js';

/** Findings at the same switch keep this order, which puts causes before their consequences. */
export const RULE_NAMES = [
  'switch-interrupted',
  'register-lost',
  'fpu-lost',
  'stack-misaligned',
  'stack-shared',
  'stack-overflow',
  'stack-freed',
  'tcb-corrupted',
  'retval-lost',
  'bad-thread-exit',
  'ran-after-exit',
  'tick-blocked',
  'starved',
  'deadlock',
  'scheduler-stuck',
  'crash',
] as const;

export const ADVICE_NAMES = ['shared-errno', 'switch-in-libc', 'avx-in-libc'] as const;

export type RuleName = (typeof RULE_NAMES)[number];
export type AdviceName = (typeof ADVICE_NAMES)[number];

/** Throws a UserError for a name that is neither a rule's nor a piece of advice's. */
export function requireRuleNames(names: readonly string[]): void {
  const known: readonly string[] = [...RULE_NAMES, ...ADVICE_NAMES];
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new UserError(`There is no rule "${unknown}".`, `The rules are ${known.join(', ')}.`);
}
