// The search from its first run to a confirmed failure with few ticks.
import { UserError } from '../errors.js';
import { examineHang } from './hang.js';
import { ENDING, NEVER, type Run } from './protocol.js';
import type { Runner } from './runner.js';
import { firstWanted } from './search.js';
import { shrink } from './shrink.js';
import { HANG, isSameSymptom, outrightSymptom, type Symptom } from './symptom.js';

/** Examining a slow run takes a second. After so many that made progress, the others are only counted. */
const MOST_SLOW_RUNS_EXAMINED = 5;
/** Each takes seconds and tells nothing. */
const MOST_STALLS = 3;

export interface Tally {
  stage: 'starting' | 'searching' | 'shrinking';
  schedules: number;
  places: number;
  unfinished: number;
  unrepeatable: number;
}

/** `run` has a log. */
export interface Confirmed {
  symptom: Symptom;
  run: Run;
  isUndisturbed?: boolean;
}

const standstill = (subject: string) =>
  new UserError(
    `${subject} still in a library or a system call, where no tick can reach it.`,
    'Check what it waits for. `ohmscope check` on the real timer shows where it stands.',
  );

function refuseToSearch({ usual, isEndless, options }: Runner): void {
  if (usual.ending === ENDING.stalled) throw standstill('The program stands');
  if (usual.armedAt === 0) {
    const ending = usual.ending === ENDING.exited ? ` It exits with status ${usual.status}.` : '';
    throw new UserError(
      `The program starts no thread and arms no timer that preempts, so it has only one schedule.${ending}`,
      'If it needs arguments, put them after --.',
    );
  }
  if (isEndless && options.sameOutput) {
    throw new UserError(
      'The program does not end within a second or two, so there is no whole output to compare.',
      'Make it shorter, or leave out --same-output.',
    );
  }
}

/** Repeats a failing run with nothing else running, this time with a log. */
async function confirm(runner: Runner, failing: Run, symptom: Symptom): Promise<Confirmed | undefined> {
  if (symptom === HANG) {
    const verdict = await examineHang(runner, failing, 'verdict');
    if (verdict.is === 'ended') runner.allowFor(verdict.run);
    return verdict.is === 'hang' ? { symptom, run: verdict.run } : undefined;
  }
  const run = await runner.replay(failing, {
    logUntil: failing.steps + 1,
    stepLimit: 2 * failing.steps + 1e6,
    cpuLimitMs: NEVER,
  });
  if (!isSameSymptom(runner.symptomOf(run), symptom)) return undefined;
  if (symptom.kind !== 'output' || run.outputHash === failing.outputHash) return { symptom, run };
  throw new UserError(
    'The output differs between two runs with the same schedule, so --same-output cannot judge it.',
    'Leave out what changes by itself, such as a process id or data from /dev/urandom, or print it to stderr.',
  );
}

/** A run that was cut short gets more time. Undefined if it then neither ends nor looks stuck. */
async function screen(runner: Runner, run: Run, tally: Tally): Promise<Run | undefined> {
  if (runner.symptomOf(run) !== HANG) return run;
  if (tally.unfinished >= MOST_SLOW_RUNS_EXAMINED) return undefined;
  let verdict = await examineHang(runner, run, 'screening');
  if (verdict.is === 'unfinished') verdict = await examineHang(runner, run, 'verdict');
  if (verdict.is === 'unfinished') return undefined;
  if (verdict.is === 'hang') return run;
  runner.allowFor(verdict.run);
  return verdict.run;
}

/** Undefined if the run turns out to be no failure, which the tally then shows. */
async function judge(runner: Runner, suspect: Run, tally: Tally): Promise<Confirmed | undefined> {
  const run = await screen(runner, suspect, tally);
  const symptom = run && runner.symptomOf(run);
  if (!run || !symptom) {
    if (run?.ending !== ENDING.exited) tally.unfinished++;
    return undefined;
  }
  tally.stage = 'shrinking';
  const shrunk = await shrink(runner, run, symptom);
  const confirmed =
    (shrunk !== run && (await confirm(runner, shrunk, symptom))) || (await confirm(runner, run, symptom));
  if (confirmed) return confirmed;
  if (symptom === HANG) tally.unfinished++;
  // A run that passes alone was probably disturbed by another, as through a file.
  else if (runner.workers.length > 1) runner.runOneAtATime();
  else tally.unrepeatable++;
  return undefined;
}

/** A program that ends under some schedule is meant to end, so it may hang when undisturbed. */
async function judgeUndisturbed(runner: Runner, ended: Run): Promise<Confirmed | undefined> {
  const verdict = await examineHang(runner, runner.startOfUsual, 'verdict', ended);
  return verdict.is === 'hang' ? { symptom: HANG, run: verdict.run, isUndisturbed: true } : undefined;
}

/** Keeps `tally` up to date as it goes. */
export async function findFailure(runner: Runner, runs: number, tally: Tally): Promise<Confirmed | undefined> {
  const outright = outrightSymptom(runner.usual);
  if (outright) {
    const run = (await confirm(runner, runner.usual, outright))?.run ?? runner.usual;
    return { symptom: outright, run, isUndisturbed: true };
  }
  refuseToSearch(runner);

  let mayHangUndisturbed = runner.isEndless;
  const isSuspect = (run: Run) =>
    (mayHangUndisturbed && run.ending === ENDING.exited) ||
    runner.symptomOf(run) !== undefined ||
    (!runner.isEndless && run.ending !== ENDING.exited) ||
    run.ending === ENDING.stalled;
  const isWanted = (run: Run) => (run.tickDelayNs > 0 ? runner.symptomOf(run) !== undefined : isSuspect(run));
  const { tickDelayNs } = runner;
  const onBatch = (run: Run) => {
    tally.schedules += run.runs;
    tally.places = Math.max(tally.places, run.places);
  };
  for (let stalls = 0; tally.schedules < runs; ) {
    tally.stage = 'searching';
    const found = await firstWanted(runner, { from: tally.schedules, to: runs, tickDelayNs, isWanted, onBatch });
    runner.options.abortSignal?.throwIfAborted();
    if (!found) break;
    tally.schedules = found.number + 1;
    if (found.run.ending === ENDING.stalled && ++stalls > MOST_STALLS)
      throw standstill('Under several schedules, the program stands');
    const endsWell = runner.isEndless && found.run.ending === ENDING.exited && !runner.symptomOf(found.run);
    const confirmed = await (endsWell ? judgeUndisturbed(runner, found.run) : judge(runner, found.run, tally));
    mayHangUndisturbed &&= !endsWell;
    if (confirmed) return confirmed;
  }
  return undefined;
}
