#include "hooks.h"

#define DEFAULT __attribute__((weak))

DEFAULT void on_threading_started(void) {}
DEFAULT void on_thread_exiting(void) {}
DEFAULT void on_scheduling(void) {}
DEFAULT void on_choosing(void) {}
DEFAULT void on_attention_due(void) {}

DEFAULT void on_ready(int id) {
  (void)id;
}

DEFAULT void on_thread_created(int id, const pthread_attr_t *attr) {
  (void)id, (void)attr;
}

DEFAULT void on_resuming(const ucontext_t *uc) {
  (void)uc;
}

DEFAULT bool is_cancelled_at(const greg_t *regs) {
  (void)regs;
  return false;
}

DEFAULT void claim_alarm(const siginfo_t *info) {
  (void)info;
}

DEFAULT idle_terms_t idle_terms(void) {
  return (idle_terms_t){.mask = SIGNAL_BIT(SIGALRM)};
}
