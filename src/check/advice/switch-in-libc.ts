// A thread is preempted in the middle of malloc or stdio, whose locks let every thread of one kernel thread in.
import { type Advice, type Fault, faultNow } from '../rule.js';
import { inPlace, who } from '../threads.js';

const SHARED_DATA: [RegExp, string][] = [
  [
    /^(?:__libc_)?(?:malloc|calloc|realloc|c?free|memalign)$|^(?:aligned_alloc|posix_memalign|strn?dup)$|^operator (?:new|delete)/,
    'the heap',
  ],
  [/^(?:__|_IO_)?(?:v?f?printf(?:_chk)?|f?puts|f?putc|putchar|fwrite|fflush|fopen|fclose|perror)$/, "stdio's buffers"],
];

export const switchInLibc: Advice = (run) => {
  const { names, state } = run;
  const faults = new Map<string, Fault>();
  return {
    see(event) {
      const { previous: thread } = run;
      // ohmthread puts a switch off until the library has returned.
      if (event.type !== 'switch' || event.reason !== 'timer' || state.runtime?.kind === 'ohmthread') return;
      if (!thread?.backtrace) return;
      const { backtrace, at } = thread;
      const called = names.place(backtrace[backtrace.indexOf(at ?? '') - 1] ?? '');
      const name = called?.function ?? '';
      const data = SHARED_DATA.find(([functions]) => functions.test(name))?.[1];
      // At its first instruction, a function has changed nothing yet.
      if (!called || !data || names.symbol(called.address) === name) return;
      const known = faults.get(data);
      if (known) known.count++;
      else {
        const fault = faultNow(run, {
          evidence: `${who(thread)} was preempted in the middle of ${name}, called${inPlace(run, at)}`,
          cure: `the next thread may find ${data} half changed, so block the tick around such calls, or put the switch off while rip is in the C library`,
          at,
        });
        faults.set(data, { ...fault, thread: thread.id });
      }
    },
    faults: () => [...faults.values()],
  };
};
