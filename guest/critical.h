/* Between enter_runtime() and leave_runtime() a thread is not preempted. The lists change only there and in the
 * handler. A counter does this more cheaply than blocking the signal, which would take two system calls. */
#ifndef CRITICAL_H
#define CRITICAL_H

#include "hooks.h"
#include "kernel.h"
#include "tls.h"

#pragma GCC visibility push(hidden)
extern volatile int busy;             /* how often the running thread has entered the runtime */
extern volatile int switch_requested; /* the coming SIGALRM is the thread's own, and the lists are in order */
extern volatile int preemption_due;   /* a tick came when no switch was possible */
extern volatile int attention_due;    /* see on_attention_due() */

void refuse_kernel_thread(void) __attribute__((noreturn, cold));
#pragma GCC visibility pop

/* One that the C library has started by itself. */
static inline bool is_kernel_thread(void) {
  const void *own = threads[self()].tls;
  return own && own != thread_pointer();
}

static inline void enter_runtime(void) {
  if (is_kernel_thread()) refuse_kernel_thread();
  busy++;
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

static inline void leave_runtime(void) {
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  if (--busy > 0) return;
  if (attention_due) on_attention_due();
  if (preemption_due) raise_here(SIGALRM);
}

static inline int leave_with(int result) {
  leave_runtime();
  return result;
}

#endif
