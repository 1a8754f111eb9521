// Parts a and c: what the create function gives back, starts and passes on.
import { fail, type Mark, pass, unjudged } from '../grade.js';
import { CREATED_THREADS } from '../scenario.js';
import { type Evidence, NO_THREAD_RAN, startedThreads, threadName } from './evidence.js';
import { switchingFault } from './switching.js';

const SIGNATURE = 'Its parameters must be a pthread_t * for the id, and then the function.';
const MAY_BE_SIGNATURE =
  'If that line is right, check that the parameters are a pthread_t * for the id, and then the function.';

function creationProblem({ turns, create }: Evidence): string | undefined {
  const { creating, failure } = turns;
  if (creating) {
    const what = failure ? `the program ${failure.failure}` : 'the function never returned';
    return `In call ${creating} of ${create}, ${what}.${creating === 1 && !failure?.hangs ? ` ${MAY_BE_SIGNATURE}` : ''}`;
  }
  if (!turns.timerAfterFirstCreate) return `Before ${create} was called, the program ${failure?.failure}.`;
  const ids = CREATED_THREADS.map((number) => turns.thread(number).id);
  const [first = 0] = ids;
  if (ids.includes(undefined)) return `${create} does not store the new thread's id. ${SIGNATURE}`;
  if (ids.some((id, index) => id !== first + index)) {
    return `Ids must be consecutive, but four calls of ${create} gave ${ids.join(', ')}.`;
  }
  if (turns.timerAfterFirstCreate !== 'stopped') return undefined;
  return `No timer runs after the first call of ${create}. That call, and not main, must install the handler and start the timer.`;
}

export function partA(evidence: Evidence): Mark {
  const problem = creationProblem(evidence);
  if (problem) return fail(problem);
  const fault = switchingFault(evidence);
  if (fault?.part === 'a') return fail(fault.reason);
  return evidence.turns.hasLostRbp
    ? fail("A thread went on with another's rbp. The handler must save and restore it.")
    : pass();
}

export function partC({ turns, create, built }: Evidence): Mark {
  const started = startedThreads(turns);
  const isRenamed = create.startsWith('ohm');
  const wrong = started.find((number) => turns.thread(number).argument !== built.addresses.argumentOf(number));
  if (!isRenamed && (started.length === 0 || wrong)) {
    return fail(`There is no ohmthread_create, and ${create} passes no argument to the thread.`);
  }
  if (started.length === 0) return unjudged(NO_THREAD_RAN);
  if (wrong) {
    const owner = CREATED_THREADS.find((number) => built.addresses.argumentOf(number) === turns.thread(wrong).argument);
    const got = owner ? `the argument of ${threadName(turns, owner)}` : 'another value than its argument';
    return fail(
      `At its first turn a thread must find its argument in rdi, but ${threadName(turns, wrong)} got ${got}.`,
    );
  }
  if (turns.argumentAgain?.keepsOthers) {
    return fail(
      "The argument is copied into rdi at every switch, which destroys the thread's own rdi. Copy it only at the first.",
    );
  }
  if (turns.argumentAgain) return pass('The argument is copied into rdi at every switch. Only the first one needs it.');
  return pass(isRenamed ? undefined : `${create} should now be called ohmthread_create.`);
}
