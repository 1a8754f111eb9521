// Runs the trials of one built solution, and judges each part by them.
import type { Built } from './build.js';
import { fail, type Marks, PARTS, unjudged } from './grade.js';
import { partA, partC } from './parts/creation.js';
import { type Evidence, startedThreads } from './parts/evidence.js';
import { partD, partE } from './parts/exits.js';
import { partF } from './parts/main-thread.js';
import { mixUp } from './parts/switching.js';
import { partB } from './parts/table.js';
import { placementsOf, tcbsAmong, tooShortTable } from './tcbs.js';
import { runTrial } from './trial.js';

/** A thread leaves when it has been suspended at least once. */
const LEAVE_AT_TICK = 6;
const LEAVE_SPREAD = 11;

export interface RunOptions {
  /** Chooses the thread that leaves, and the tick at which it does. */
  seed?: number;
  abort?: AbortSignal;
}

export interface Marking {
  marks: Marks;
  /** Whether a run gets as far as the first tick, so that the rules have something to judge. */
  reachesTicks: boolean;
}

/** Each way of ending a thread has a run of its own, so that a crash in one part leaves the others to be judged. */
async function gatherEvidence(built: Built, create: string, { seed = 0, abort }: RunOptions): Promise<Evidence> {
  const turns = await runTrial(built, {}, undefined, abort);
  const placements = placementsOf(turns, built.addresses);
  const evidence = { built, create, turns, placements, tcbs: tcbsAmong(placements) };
  const started = startedThreads(turns);
  const leaver = started[seed % started.length];
  if (!built.exit || leaver === undefined || mixUp(turns)) return evidence;
  const leaveAt = turns.failure || !turns.takesTurns(leaver) ? 0 : LEAVE_AT_TICK + (seed % LEAVE_SPREAD);
  const exiting = await runTrial(built, { exiting: leaver, leaveAt }, turns, abort);
  const returning = await runTrial(built, { returning: leaver, leaveAt }, turns, abort);
  return { ...evidence, exiting, returning };
}

export async function markParts(built: Built, options: RunOptions): Promise<Marking> {
  if (!built.create) {
    const [a, other] = [
      fail('There is no function create_thread or ohmthread_create.'),
      unjudged('No thread can be created.'),
    ];
    return { marks: { a, b: other, c: other, d: other, e: other, f: other }, reachesTicks: false };
  }
  const evidence = await gatherEvidence(built, built.create.name, options);
  const short = tooShortTable(evidence.turns, built.addresses);
  if (short) {
    const reason = `${short.name}[] has ${short.slots} elements, too few for the four threads of the scenario. Make it 6 or more.`;
    return { marks: Object.fromEntries(PARTS.map((part) => [part, unjudged(reason)])) as Marks, reachesTicks: false };
  }
  const { timer } = evidence.turns;
  return {
    marks: {
      a: partA(evidence),
      b: partB(evidence),
      c: partC(evidence),
      d: partD(evidence),
      e: partE(evidence),
      f: partF(evidence),
    },
    reachesTicks: timer !== undefined && (timer === 'runs' || evidence.turns.switches > 0),
  };
}
