/* Signal masks. The kernel's mask is that of the running thread, except that it never blocks the scheduler's signals or
 * SIGTRAP, with which a debugger pauses the program.
 *
 * That a thread blocks SIGALRM is kept in the bit of SIGSTKFLT, which Linux never sends. So it is saved and restored
 * with the rest of the mask, also by siglongjmp() and on the return from a handler. */
#include "signals.h"

#include "../lifecycle.h"

#define ALARM_STAND_IN SIGNAL_BIT(SIGSTKFLT)
#define KEPT_HERE (SIGNAL_BIT(SIGNUDGE) | SIGNAL_BIT(SIGTRAP) | ALARM_STAND_IN)

signals_t kernel_mask_for(signals_t blocked) {
  return (blocked & ~KEPT_HERE & ~SIGNAL_BIT(SIGALRM)) | (blocked & SIGNAL_BIT(SIGALRM) ? ALARM_STAND_IN : 0);
}

/* The mask as the program knows it. */
signals_t blocked_by(int id) {
  signals_t mask = extras[id].mask, alarm = mask & ALARM_STAND_IN ? SIGNAL_BIT(SIGALRM) : 0;
  return (mask & ~KEPT_HERE & ~SIGNAL_BIT(SIGALRM)) | alarm | posix_threads[id].blocked_here;
}

signals_t blocked_by_all(void) {
  signals_t blocked = ~0UL;
  for (int id = 1, left = thread_count ? thread_count : 1; blocked && left > 0; id++) {
    left -= exists(id);
    if (is_alive(id)) blocked &= blocked_by(id);
  }
  return blocked;
}

REPLACES int pthread_sigmask(int how, const sigset_t *set, sigset_t *old) {
  if (set && how != SIG_BLOCK && how != SIG_UNBLOCK && how != SIG_SETMASK) return EINVAL;
  enter_runtime();
  /* Only the runtime's own handlers can hold these back. */
  if (thread_count == 0 && set && how != SIG_UNBLOCK && signals_in(set) & RESERVED_SIGNALS) initialize_threading();
  signals_t real = extras[self()].mask = change_mask(SIG_BLOCK, 0), before = blocked_by(self());
  if (set) {
    signals_t given = signals_in(set) & ~(SIGNAL_BIT(SIGKILL) | SIGNAL_BIT(SIGSTOP));
    signals_t after = how == SIG_BLOCK ? before | given : how == SIG_UNBLOCK ? before & ~given : given;
    take_back_signals();
    current()->blocked_here = after & KEPT_HERE;
    extras[self()].mask = kernel_mask_for(after) | (real & SIGNAL_BIT(SIGALRM));
    change_mask(SIG_SETMASK, extras[self()].mask);
    lend_signals();
    if (pending_for(self()) | pending_for(PROCESS)) attention_due = 1;
  }
  if (old) {
    sigemptyset(old);
    *(signals_t *)old = before;
  }
  return leave_with(0);
}

REPLACES int sigprocmask(int how, const sigset_t *set, sigset_t *old) {
  return fail_if(pthread_sigmask(how, set, old));
}

REPLACES int sigpending(sigset_t *set) {
  signals_t in_kernel = 0;
  SYSTEM_CALL(SYS_rt_sigpending, &in_kernel, sizeof in_kernel);
  sigemptyset(set);
  *(signals_t *)set = (in_kernel & ~RESERVED_SIGNALS) | pending_for(self()) | pending_for(PROCESS);
  return 0;
}
