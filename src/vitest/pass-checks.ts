import { checkTrace } from '../check/checker.js';
import type { Trace } from '../trace/trace.js';
import { matcher, type Verdict } from './verdict.js';

const MOST_SHOWN = 10;

export interface CheckOptions {
  /** Rules that must have had evidence to judge. */
  require?: string[];
  /** Rules to leave out. */
  skip?: string[];
}

function judge(trace: Trace, { require = [], skip }: CheckOptions = {}): Verdict {
  const { findings, passed, notApplied, stalled } = checkTrace(trace, { skip });
  const known = new Set([...passed, ...[...findings, ...notApplied].map(({ rule }) => rule)]);
  const unknown = require.find((rule) => !known.has(rule));
  if (unknown !== undefined)
    throw new TypeError(`there is no rule "${unknown}"; the rules are ${[...known].join(', ')}`);
  const [first] = findings;
  if (first) {
    const lines = findings
      .slice(0, MOST_SHOWN)
      .map((found) => `\n  ${found.rule}, switch ${found.switch}: ${found.message}`);
    const more = findings.length > MOST_SHOWN ? `\n  and ${findings.length - MOST_SHOWN} more` : '';
    return { fails: `they found:${lines.join('')}${more}`, seq: first.switch };
  }
  if (stalled) return { noEvidence: stalled };
  const missing = notApplied.filter(({ rule }) => passed.length === 0 || require.includes(rule));
  if (missing.length > 0) return { noEvidence: missing.map(({ rule, reason }) => `\n  ${rule}: ${reason}`).join('') };
  return { holds: `nothing was found by ${passed.join(', ')}` };
}

export const toPassChecks = matcher(() => 'pass the checks', judge);
