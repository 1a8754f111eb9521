// What `register-lost` and `fpu-lost` share: one finding a thread, which lists all that it has lost.
import { type Resumption, Resumptions } from './resumption.js';
import { type Explanation, type Fault, type Judge, NEEDS_EXACT, type Run } from './rule.js';
import { Tally } from './tally.js';
import { listed } from './words.js';

export interface Loss {
  name: string;
  before: string;
  after: string;
  /** It is what the thread before had there, so the switch did not touch it. */
  isLeftOver: boolean;
}

export interface Comparison {
  losses(resumption: Resumption): Loss[];
  /** Whether a switch that restores nothing would be caught here. */
  isTelling(resumption: Resumption): boolean;
  /** The reason to give when no resumption was telling. */
  untested: string;
  /** `lost` are all the registers that the thread has lost so far. */
  cure(lost: string[], first: Resumption): Omit<Explanation, 'evidence'>;
}

function describeLoss(resumption: Resumption, { name, before, after, isLeftOver }: Loss): string {
  const { thread, wasForced, predecessor, leftBy, resumedBy } = resumption;
  const voluntary = leftBy ? `called ${leftBy}` : predecessor ? 'gave up the CPU' : 'entered the handler';
  const resumed = wasForced && resumedBy ? `was resumed by ${resumedBy}` : 'resumed';
  const origin = predecessor && isLeftOver ? `, thread ${predecessor.thread.id}'s value` : '';
  return `thread ${thread.id} ${wasForced ? 'was preempted' : voluntary} with ${name}=${before} and ${resumed} with ${name}=${after}${origin}`;
}

export function judgeLosses(run: Run, comparison: Comparison): Judge {
  const resumptions = new Resumptions(run);
  const tally = new Tally();
  const details = new Map<Fault, { first: Resumption; lost: Set<string> }>();
  const seen = { resumption: false, telling: false };

  function compare(resumption: Resumption): void {
    if (resumption.predecessor) {
      seen.resumption = true;
      seen.telling ||= comparison.isTelling(resumption);
    }
    const losses = comparison.losses(resumption);
    const [loss] = losses;
    if (!loss) return;
    const describe = () => ({
      evidence: describeLoss(resumption, loss),
      cure: '',
      at: resumption.at ?? resumption.thread.at,
    });
    const fault = tally.add(resumption.thread.id, run.state.seq, describe);
    const detail = details.get(fault) ?? { first: resumption, lost: new Set() };
    details.set(fault, detail);
    for (const { name } of losses) detail.lost.add(name);
  }

  return {
    see(event) {
      for (const resumption of resumptions.at(event)) compare(resumption);
    },
    faults: () =>
      [...details].map(([fault, { first, lost }]) => ({
        ...fault,
        evidence: fault.evidence + (lost.size > 1 ? `; it also lost ${listed([...lost].slice(1))}` : ''),
        ...comparison.cure([...lost], first),
      })),
    lacksEvidence() {
      if (seen.telling) return undefined;
      if (seen.resumption) return comparison.untested;
      return run.header.exact ? 'no thread was seen to get the CPU back' : NEEDS_EXACT;
    },
  };
}
