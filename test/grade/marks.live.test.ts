// The marks of solutions in several styles, each sound or with one fault.
import { readFileSync } from 'node:fs';
import { describe, test } from 'vitest';
import { guestSource, scratchDirectory } from '../helpers/programs.js';
import { edited, gradeFiles, marksOf, reasonsOf, solution, upToPart } from './helpers.js';

const directory = scratchDirectory();
const letter = (...edits: string[]) => edited(upToPart('f'), ...edits);
const contexts = (...edits: string[]) => edited(solution('contexts.c'), ...edits);
const student = (...edits: string[]) => edited(readFileSync(guestSource('student.c'), 'utf8'), ...edits);

const START = 'if (thread_count++ == 0) initialize_threading();';
const RAISE = '  raise(SIGALRM);';

type Case = [name: string, source: string, marks: string, reason?: RegExp];

// biome-ignore format: a table
const CASES: Record<string, Case[]> = {
  'a solution that stops': [
    ['after part a', upToPart('a'), 'aBCDEF', /kept in .*stack\[\]/],
    ['after part b', upToPart('b'), 'abCDEF', /no ohmthread_create/],
    ['after part c', upToPart('c'), 'abcDEF', /no function ohmthread_exit/],
    ['after part d', upToPart('d'), 'abcdEF', /it is in rax, and ohmthread_exit looks in rdi/],
    ['after part e', upToPart('e'), 'abcdeF', /Main never runs again/],
  ],
  'a sound solution': [
    ['to the letter', letter(), 'abcdef'],
    ['with swapcontext and static functions', contexts(), 'abcdef'],
    ['that spins until the tick after an exit', letter(RAISE, 'for (;;) {}'), 'abcdef'],
    ['that switches as soon as there is a thread', letter(START, `${START} raise(SIGALRM);`), 'abcdef'],
    ['that links its threads already', letter('threads[id].prev = threads[id].next = 0;', 'threads[id].prev = id - 1; threads[id - 1].next = id;'), 'abcdef'],
    ['that switches at every third tick', contexts('int alt', 'static int n; if (++n % 3 && tabelle[laufend]->zustand == AKTIV) return; int alt'), 'abcdef'],
    ['that prints in its handler and reads its input', letter('int oldtid', 'printf("%f\\n", 0.5); int oldtid', START, `getchar(); sleep(0); ${START}`), 'abcdef'],
    ['to the letter, that sets rdi at each switch', letter('if (!threads[tid].started) gregs', 'gregs'), 'abcdef', /Only the first/],
  ],
  'part a fails': [
    ['if the id is not stored', letter('*thr = id;', ''), 'Abcdef', /does not store/],
    ['if the ids are all the same', contexts('*nummer = ++anzahl;', '*nummer = 2; ++anzahl;'), 'Abcdef', /gave 2, 2, 2, 2/],
    ['if main starts the timer', letter(START, '', 'pthread_t thread;', 'pthread_t thread; initialize_threading();'), 'Ab----', /No timer runs/],
    ['if the timer has no interval', letter('{{1, 0}, {1, 0}}', '{{0, 0}, {1, 0}}'), 'Abcde-', /stops after its first tick/],
    ['if there is no handler', letter('sigaction(SIGALRM, &action, NULL);', ''), 'Ab----', /ended by SIGALRM/],
    ['if the id is still an argument', edited(upToPart('a'), 'create_thread(pthread_t *thr,', 'create_thread(int id,', 'int id = get_new_thread_id();', '', '*thr = id;', '', 'create_thread(&thread', 'create_thread(0'), 'ABCDE-', /crashed with SIGSEGV in create_thread \(s\.c:\d+\)/],
    ['if two threads share a stack', `#define ONE_STACK\n${student()}`, 'Abc---', /runs on that of the first thread/],
    ['if the stacks are tiny', letter('(32 * 1024)', '1024'), 'Abc..-', /too little for a signal handler/],
    ['if rbp is not restored', letter('gregs[REG_RBP] = OF(tid, rbp);', ''), 'Abcdef', /rbp/],
  ],
  'part b fails': [
    ['if slot 0 is used', edited(upToPart('b'), "(PART == 'f' ? 2 : 1)", '0'), 'aBCDEF', /threads\[0\] must stay unused/],
    ['if the links are not 0', letter('.next = 0', '.next = 1'), 'aBcdef', /prev at 0, but it is 1/],
    ['if the stacks are still apart', letter('int tid', 'void *stacks[9]; int tid', 'OF(id, stack) =', 'stacks[id] =', 'OF(id, stack) +', 'stacks[id] +'), 'aBcdef', /still kept in stacks\[\]/],
    ['without links', contexts('int links, rechts;', ''), 'aBcdef', /lacks the members prev and next/],
  ],
  'part c fails': [
    ['if rdi is not set', letter('gregs[REG_RDI] =', 'gregs[REG_RSI] ='), 'abCdef', /another value than its argument/],
    ['if all threads get the last argument', contexts('tabelle[laufend]->argument', 'tabelle[anzahl]->argument'), 'abCdef', /the argument of the fourth thread/],
    ["if each switch destroys a thread's rdi", student('#ifndef NO_FPU', 'gregs[REG_RDI] = new->rdi;\n#ifndef NO_FPU'), 'abCdef', /at every switch/],
  ],
  'part d fails': [
    ['if the exit function returns', letter(RAISE, ''), 'abcDef', /the thread went on/],
    ['if the value is not stored', student('threads[tid].retval = value_ptr;', ''), 'abcDef', /must store/],
    ['if the value is kept in an int', letter('  void *retval;', '  int retval;'), 'abcDef', /whole argument/],
    ['if an exited thread is picked', `#define RUNS_ZOMBIES\n${student()}`, 'abcDef', /given the CPU again/],
    ['if an exit hides the last thread', contexts('= BEENDET;', '= BEENDET; anzahl--;'), 'abcDef', /fourth thread \(id 5\) never ran again/],
    ['if a return leads nowhere', letter('*(void **)threads[id].rsp =', '(void)0, (void)0; void *unused ='), 'abcDEf', /jump to address 0x0/],
  ],
  'part e fails': [
    ['without the trampoline', `#define NO_TRAMPOLINE\n${student()}`, 'abcdEf', /is lost/],
    ['if a wrapper drops the value', contexts('ohmthread_exit(tabelle', 'ohmthread_exit(0 * (long)tabelle'), 'abcdEf', /is lost/],
  ],
  'part f fails': [
    ['if the search leaves main out', letter('? 1 : tid + 1', '? 2 : tid + 1'), 'abcdeF', /Main never runs again/],
    ['if ids start at 1', letter('next_id = FIRST_ID', 'next_id = 1'), 'abcdeF', /main overwrites its TCB/],
    ["if main's registers are not saved", letter('if (tid != -1) {', 'if (tid > 1) {'), 'abcdeF', /After 4 of 4 threads had started, the program crashed/],
    ['if the search ends too early', letter('tid == MAXTHREADS - 1', 'tid == thread_count'), 'abcdeF', /fourth thread \(id 5\) never ran/],
  ],
  'an unruly solution gets its marks': [
    ['if it hangs and floods its output', letter('*thr = id;', 'for (;;) puts("x"), fputs("y", stderr);'), 'A-----', /hangs in ohmthread_create \(s\.c:\d+\)/],
    ['if its handler spins with all signals blocked', letter('int oldtid', 'for (;;) {} int oldtid', '  sigaction(SIG', 'action.sa_mask = (sigset_t){{-1}}; sigaction(SIG'), 'Ab----', /hangs with all signals blocked/],
    ['if it forks', letter(START, `for (int i = 0; i < 4; i++) if (fork() == 0) abort(); ${START}`), 'abcdef'],
    ['if it waits in the kernel', letter('*thr = id;', 'int ends[2]; pipe(ends); read(ends[0], &id, 1);'), 'A-----', /waits for ever in ohmthread_create/],
    ['if it ends the process', letter(RAISE, 'fputs("bye\\n", stderr); exit(3);'), 'abcDef', /exited with status 3, and its last message was "bye"/],
    ['if its table is too short', letter('MAXTHREADS 6', 'MAXTHREADS 5'), '------', /has 5 elements/],
    ['if it lacks the library', 'int main(void) { ohmthread_create(0, 0, 0); }', 'A-----', /no function create_thread/],
  ],
};

describe.concurrent.each(Object.entries(CASES))('%s', (_, cases) => {
  test.for(cases)('%s', async ([, source, marks, reason = /^\s*$/], { expect }) => {
    const grade = await gradeFiles(directory, { 's.c': source });
    expect(marksOf(grade), reasonsOf(grade)).toMatch(new RegExp(marks));
    expect(reasonsOf(grade)).toMatch(reason);
  });
});
