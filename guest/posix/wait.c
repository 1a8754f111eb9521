#include "wait.h"

#include "../block.h"
#include "../lifecycle.h"
#include "../outside.h"
#include "signals.h"

int wait_in(queue_t *queue, reason_t reason, const void *object, long deadline) {
  if (thread_count == 0) initialize_threading();
  if (!has_deliverable_signal()) {
    threads[self()].polled = queue == &word_waiters;
    int result = block(queue, reason, object, deadline);
    if (result != EINTR) return result;
  }

  unsigned handlers_run = current()->handlers_run;
  attention_due = 1;
  leave_runtime();
  enter_runtime();
  return current()->handlers_run == handlers_run ? EAGAIN : EINTR;
}

/* Returns 0, or EINTR once one of the program's signal handlers has run. */
int sleep_until(long deadline) {
  int result;
  do {
    cancellation_point();
    result = wait_in(&sleeping, REASON_SLEEP, NULL, deadline);
  } while (result != ETIMEDOUT && result != EINTR);
  return result == EINTR ? EINTR : 0;
}

/* Returns what poll() would. */
int wait_for_fds(struct pollfd *fds, nfds_t count, long deadline) {
  for (;;) {
    cancellation_point();
    int found = BLOCKING_CALL(SYS_poll, fds, count, 0);
    if (found != 0 || (deadline && deadline <= now())) return found;
    name_descriptors(fds, count);
    int result = wait_in(count ? &io_waiters : &sleeping, count ? REASON_IO : REASON_SLEEP, NULL, deadline);
    if (result == EINTR) return fail_if(EINTR);
  }
}

/* Linux does not restart every call after a signal, and a tick is a signal too. */
long uninterrupted(long number, long a, long b, long c, long d, long e, long f) {
  unsigned handlers_run = current()->handlers_run;
  int saved_errno = errno;
  for (;;) {
    long result = system_call(number, a, b, c, d, e, f);
    if (result >= 0 || errno != EINTR || current()->handlers_run != handlers_run) return result;
    errno = saved_errno;
  }
}
