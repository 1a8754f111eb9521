#include "switching.h"

#include "clock.h"
#include "critical.h"
#include "lifecycle.h"
#include "lists.h"
#include "outside.h"
#include "preempt.h"

/* What after_switch() needs to know of this pass through the handler. */
static struct {
  enum { IGNORED, INSIDE_RUNTIME, DEFERRED, PREEMPTION, VOLUNTARY } kind;
  int interrupted; /* the thread */
  int saved_errno;
  bool next_is_new;
} pass;

static void wake_due_threads(void) {
  bury_zombie();
  if (earliest_deadline()) wake_timed_out(now());
  if (io_waiters.first) poll_descriptors(&(struct timespec){0, 0}, NULL);
  poll_words();
  on_scheduling();
}

bool before_switch(const siginfo_t *info, ucontext_t *uc) {
  __asm__ volatile("cld"); /* C needs the direction flag clear, and QEMU leaves it as it was */
  pass.interrupted = tid;
  pass.saved_errno = errno;
  pass.kind = IGNORED;
  claim_alarm(info); /* such a signal may have been merged with a tick, so it counts as one too */
  if (MASK_OF(uc) & SIGNAL_BIT(SIGALRM)) return false; /* it has ended the idle wait, or a debugger has forced it */

  extras[tid].mask = MASK_OF(uc);
  withdraw_deferral(uc);
  if (busy && !switch_requested) {
    preemption_due = 1; /* the lists may be half changed; leave_runtime() will raise the signal again */
    pass.kind = INSIDE_RUNTIME;
    return false;
  }
  wake_due_threads();
  pass.kind = switch_requested ? VOLUNTARY : !ready.first || preempt_or_defer(uc) ? PREEMPTION : DEFERRED;
  if (pass.kind != DEFERRED) on_choosing();
  pass.next_is_new = ready.first && !threads[ready.first].started;
  return pass.kind != DEFERRED;
}

static void finish_scheduling(ucontext_t *uc, long time) {
  switch_requested = preemption_due = 0;
  ohmthread_idle = threads[tid].state != THREAD_ACTIVE; /* it then waits outside the handler, in leave_cpu() */
  if (!ohmthread_idle) threads[tid].reason = REASON_TIMER;
  if (tid == pass.interrupted) return;
  charge_cpu_time(pass.interrupted, time);
  extras[pass.interrupted].saved_busy = busy;
  busy = extras[tid].saved_busy;
  MASK_OF(uc) = extras[tid].mask;
}

void after_switch(ucontext_t *uc) {
  long time = real_time();
  if (pass.kind == PREEMPTION || pass.kind == VOLUNTARY) finish_scheduling(uc, time);
  if (pass.kind != IGNORED) {
    if (ohmthread_idle) stop_timer();
    else if (pass.kind == VOLUNTARY) ensure_whole_quantum(time);
    else start_quantum();
  }
  if (pass.kind != IGNORED && pass.kind != INSIDE_RUNTIME) on_resuming(uc);

  /* Up to here, errno is that of the interrupted thread. */
  errno = pass.saved_errno;
  if (tid == pass.interrupted) return;
  load_tls(tid);
  if (pass.next_is_new) begin_thread_locals();
}
