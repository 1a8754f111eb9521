#include "block.h"

#include "clock.h"
#include "critical.h"
#include "deadlock.h"
#include "idle.h"
#include "kernel.h"
#include "lifecycle.h"
#include "lists.h"

static void call_scheduler(void) {
  expect_signal_now();
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  switch_requested = 1;
  while (switch_requested) {
    raise_here(SIGALRM);
    /* Either a debugger dropped the signal, or we are in a signal handler that has it blocked. */
    if (switch_requested) change_mask(SIG_UNBLOCK, SIGNAL_BIT(SIGALRM));
  }
}

/* Returns when this thread runs again, or when no thread is left. */
void leave_cpu(reason_t reason) {
  threads[self()].reason = reason;
  call_scheduler();
  while (ohmthread_idle && live_threads > 0) {
    wait_while_idle();
    call_scheduler();
  }
}

/* Waits on `queue`. Returns the result that was given to wake(), or ETIMEDOUT. */
int block(queue_t *queue, reason_t reason, const void *object, long deadline) {
  begin_wait(queue, reason, object, deadline);
  end_search_at_cycle();
  leave_cpu(reason);
  int result = extras[self()].wait_result;
  if (result == ETIMEDOUT && reason != REASON_SLEEP) tell_search(SAW_TIME_OUT);
  return result;
}

int ohmthread_yield(void) {
  enter_runtime();
  if (thread_count > 0) leave_cpu(REASON_YIELD);
  return leave_with(0);
}
