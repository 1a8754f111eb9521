/* The table of threads, and the rest of what a debugger reads at every stop. */
#include "base.h"

#define JOURNAL_SLOTS 64

/* These lie side by side, so that one request fetches them all. */
#define READ_AT_EVERY_STOP __attribute__((section(".data.ohmthread")))

tcb_t threads[MAXTHREADS];
extra_t extras[MAXTHREADS];
int thread_count;
READ_AT_EVERY_STOP int tid = -1;
READ_AT_EVERY_STOP int ohmthread_idle;

/* The threads whose state changed most recently, so that a debugger need not read the whole table. */
READ_AT_EVERY_STOP struct {
  unsigned count;
  unsigned short slots[JOURNAL_SLOTS];
} ohmthread_journal;

extern int ohmthread_tid __attribute__((alias("tid")));

void set_state(int id, short state) {
  threads[id].state = state;
  ohmthread_journal.slots[ohmthread_journal.count % JOURNAL_SLOTS] = id;
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  ohmthread_journal.count++;
}
