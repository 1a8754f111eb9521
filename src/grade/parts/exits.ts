// Parts d and e: a thread ends by a call or by a return, and its value is kept.
import { fail, type Mark, pass, unjudged } from '../grade.js';
import { CREATED_THREADS, MAIN } from '../scenario.js';
import { holdsValue } from '../tcbs.js';
import type { Departure, Trial } from '../trial.js';
import { type Evidence, NO_TURNS, threadName } from './evidence.js';

const NO_EXIT = 'There is no function ohmthread_exit.';

/** Whether a thread left, and the switch away from it did not fail just as any switch does. */
function tells(trial: Trial | undefined, { turns }: Evidence): trial is Trial & { departure: Departure } {
  const failsAnyway = trial?.failure !== undefined && trial.failure.failure === turns.failure?.failure;
  return trial?.departure !== undefined && (trial.departure.hasSuccessor || !failsAnyway);
}

/** What went wrong after a thread left, as the rest of a sentence. What goes wrong without an exit too is left out. */
function departureProblem(trial: Trial, { turns }: Evidence): string | undefined {
  const { departure, failure } = trial;
  if (departure?.wentOn === 'at once') {
    return 'the thread went on. The function must mark it as exited, and then call the scheduler with raise(SIGALRM)';
  }
  if (departure?.wentOn)
    return 'the thread was given the CPU again. The scheduler must pick only threads that are active';
  if (failure && !(departure?.hasSuccessor && turns.failure)) return `the program ${failure.failure}`;
  if (failure || turns.failure) return undefined;
  const isNeglected = (number: number) =>
    number !== departure?.thread && turns.takesTurns(number) && trial.thread(number).turns === 0;
  const neglected = [...CREATED_THREADS, MAIN].find(isNeglected);
  return neglected === undefined ? undefined : `${threadName(trial, neglected)} never ran again`;
}

export function partD(evidence: Evidence): Mark {
  const { built, exiting, returning, placements } = evidence;
  if (!built.exit) return fail(NO_EXIT);
  if (!tells(exiting, evidence) || !tells(returning, evidence)) return unjudged(NO_TURNS);
  const { name } = built.exit;
  const afterCall = departureProblem(exiting, evidence);
  if (afterCall) return fail(`After a call of ${name}, ${afterCall}.`);
  const isKept = holdsValue(exiting.last, built.addresses.result);
  if (!isKept && placements.length > 0)
    return fail(`${name} must store its whole argument in the thread's TCB, and keep it there.`);
  // Whatever happens once a return has reached the function is a matter of part e.
  const afterReturn = returning.departure.exitArgument === undefined && departureProblem(returning, evidence);
  if (afterReturn) {
    return fail(
      `After a thread's function returned, ${afterReturn}. The top of a new stack must hold an address that leads to ${name}.`,
    );
  }
  return isKept ? pass() : unjudged('No table of threads was found in which to look for the value.');
}

export function partE(evidence: Evidence): Mark {
  const { built, exiting, returning } = evidence;
  if (!built.exit) return fail(NO_EXIT);
  if (!tells(exiting, evidence) || !tells(returning, evidence)) return unjudged(NO_TURNS);
  const { exit, addresses } = built;
  const { exitArgument } = returning.departure;
  const problem = departureProblem(returning, evidence);
  if (exitArgument !== addresses.result && !holdsValue(returning.last, addresses.result)) {
    if (exitArgument === undefined)
      return fail(`The value that a thread's function returns never reaches ${exit.name}.`);
    return fail(
      `The value that a thread's function returns is lost: it is in rax, and ${exit.name} looks in rdi. Let the function return to call_ohmthread_exit, which copies rax to rdi.`,
    );
  }
  // What also happens after a plain call has been marked in part d.
  return problem && !departureProblem(exiting, evidence)
    ? fail(`After a thread's function returned, ${problem}.`)
    : pass();
}
