// What is wrong with a run, as far as its ending and its output show.
import { constants } from 'node:os';
import { shortened } from '../trace/words.js';
import { ENDING, type Run } from './protocol.js';

export type FailureKind = 'assertion' | 'crash' | 'deadlock' | 'hang' | 'status' | 'output';

export interface Symptom {
  kind: FailureKind;
  /** Such as "the assertion `x == 1` fails". Runs with the same kind and message have the same failure. */
  message: string;
}

const FAILED_ASSERTION = /Assertion [`'](.*)' failed\.\n?$/;
const DEADLOCK_REPORT = /^ohmthread: deadlock: (.*)/m;

export const HANG: Symptom = { kind: 'hang', message: 'the program never ends, although every thread gets its turns' };

const signalName = (number: number) =>
  Object.entries(constants.signals).find(([, value]) => value === number)?.[0] ?? `signal ${number}`;

/** A failure that needs no other run to compare with. */
export function outrightSymptom({ ending, status, stderr }: Run): Symptom | undefined {
  const deadlock = ending === ENDING.exited && status !== 0 ? DEADLOCK_REPORT.exec(stderr)?.[1] : undefined;
  if (deadlock) return { kind: 'deadlock', message: deadlock };
  if (ending !== ENDING.signalled) return undefined;
  const condition = status === constants.signals.SIGABRT ? FAILED_ASSERTION.exec(stderr)?.[1] : undefined;
  if (condition) return { kind: 'assertion', message: `the assertion \`${shortened(condition, 200)}\` fails` };
  return { kind: 'crash', message: `the program dies of ${signalName(status)}` };
}

/** A hang is only a suspicion here, since the run may just have been cut short. */
export function symptomOf(run: Run, usual: Run, comparesOutput: boolean): Symptom | undefined {
  // guest/vclock/search/delays.c says which runs with a delay are judged.
  if (!run.isJudged) return undefined;
  const outright = outrightSymptom(run);
  if (outright) return outright;
  const usuallyExits = usual.ending === ENDING.exited;
  if (run.ending === ENDING.outOfSteps && usuallyExits) return HANG;
  if (run.ending === ENDING.waitsForEver && usuallyExits) {
    return { kind: 'deadlock', message: 'the program waits for a signal or for input that nothing can send' };
  }
  if (run.ending !== ENDING.exited) return undefined;
  if (run.status !== usual.status) {
    const instead = usuallyExits ? `instead of ${usual.status}` : 'instead of running on';
    return { kind: 'status', message: `the program exits with status ${run.status} ${instead}` };
  }
  if (comparesOutput && run.outputHash !== usual.outputHash) return { kind: 'output', message: 'the output differs' };
  return undefined;
}

export const isSameSymptom = (one: Symptom | undefined, other: Symptom): boolean =>
  one?.kind === other.kind && one.message === other.message;
