/* What the last thread to block does while none can run. */
#include "internal.h"

/* Sleepers without a deadline are in pause(), and a handler may post a semaphore. */
static bool signal_could_help(void) {
  if (sleeping.first) return true;
  if (!has_signal_handlers()) return false;
  for (int id = 1; id < MAXTHREADS; id++) {
    if (threads[id].state == THREAD_WAITING && threads[id].reason == REASON_SEMAPHORE) return true;
  }
  return false;
}

void wait_while_idle(void) {
  /* Signals get in only during the wait itself, so that none slips between the test and the wait. */
  signals_t before = change_mask(SIG_BLOCK, ASYNCHRONOUS_SIGNALS);
  if (!held_signals) {
    long deadline = earliest_deadline();
    if (!deadline && !io_waiters.first && !signal_could_help()) report_deadlock();
    struct timespec timeout = time_until(deadline);
    signals_t mask = blocked_by_all() | SIGNAL_BIT(SIGALRM);
    poll_io_waiters(deadline ? &timeout : NULL, &mask);
  }
  change_mask(SIG_SETMASK, before);
}
