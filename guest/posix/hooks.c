/* Where this layer joins in with the scheduler: see ../hooks.h. */
#include "signals.h"

void on_threading_started(void) {
  prepare_for_fork();
  install_handler(SIGNUDGE, dispatch_signal, 0);
}

void on_thread_created(int id, const pthread_attr_t *attr) {
  scheduling_t asked = scheduling_asked_by(attr);
  posix_threads[id] = (posix_thread_t){.blocked_here = current()->blocked_here};
  posix_threads[id].scheduling = asked.is_own ? asked : current()->scheduling;
  memcpy(posix_threads[id].name, current()->name, sizeof current()->name);
  discard_pending(id, ~0UL);
  on_ready(id);
}

void on_thread_exiting(void) {
  current()->cancel_disabled = true;
  destroy_thread_locals(); /* as in glibc, before the keys' destructors, which they may still need */
  destroy_specifics();
}

/* The timer's come from the kernel, and the runtime's own from tkill(). In a program with no plans for the signal, one
 * from kill() calls the scheduler, as in the exercise. */
void claim_alarm(const siginfo_t *info) {
  if (info->si_signo != SIGALRM) return; /* a debugger has delivered a tick in place of another signal */
  if (info->si_code == SI_KERNEL || info->si_code == SI_TKILL) return;
  bool has_plans = actions[SIGALRM].sa_handler != SIG_DFL || blocked_by(self()) & SIGNAL_BIT(SIGALRM);
  if (info->si_code != SI_USER || has_plans) signal_process(info);
}

void on_scheduling(void) {
  if (alarm_at && alarm_at <= now()) ring_alarm();
  take_back_signals();
  collect_blocked_signals();
  route_signals();
}

void on_resuming(const ucontext_t *uc) {
  lend_signals();
  nudge_if_needed(uc);
}

void on_attention_due(void) {
  attend();
}

static bool handles_signals(void) {
  for (int signo = 1; signo < NSIG; signo++) {
    if (is_handled(signo) && SIGNAL_BIT(signo) & ASYNCHRONOUS_SIGNALS) return true;
  }
  return false;
}

idle_terms_t idle_terms(void) {
  signals_t mask = kernel_mask_for(blocked_by_all()) | lent_signals;
  return (idle_terms_t){has_unrouted_signals, alarm_at, mask, handles_signals()};
}
