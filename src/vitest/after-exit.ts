import { checkTrace } from '../check/checker.js';
import { RULE_NAMES } from '../check/rule-names.js';
import type { Trace } from '../trace/trace.js';
import { threadLabel } from '../trace/words.js';
import { matcher, type Verdict } from './verdict.js';

function judge(trace: Trace): Verdict {
  const { findings, notApplied } = checkTrace(trace, { skip: RULE_NAMES.filter((rule) => rule !== 'ran-after-exit') });
  const [[first], [lack]] = [findings, notApplied];
  if (lack) return { noEvidence: lack.reason };
  if (!first) return { holds: 'none of the switches after the first exit went to such a thread' };
  const t = trace.switches.find(({ seq }) => seq === first.switch)?.t ?? 0;
  const thread = trace.threads.findLast(({ id, exitedAtUs = Infinity }) => id === first.thread && exitedAtUs <= t);
  const who = thread ? threadLabel(thread) : `thread ${first.thread}`;
  return { fails: `switch ${first.switch} gave the CPU to ${who}: ${first.evidence}`, seq: first.switch, thread };
}

export const toNeverRunAfterExit = matcher(() => 'leave threads alone once they have exited', judge);
