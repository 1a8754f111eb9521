/* Gets a signal to the right thread. */
#include "signals.h"

volatile bool has_unrouted_signals;

static bool accepts(int id, int signo) {
  return (~blocked_by(id) | posix_threads[id].awaited) & SIGNAL_BIT(signo);
}

static bool is_ignored(int signo) {
  signals_t by_default = SIGNAL_BIT(SIGCHLD) | SIGNAL_BIT(SIGURG) | SIGNAL_BIT(SIGWINCH);
  return actions[signo].sa_handler == SIG_IGN || (!is_handled(signo) && SIGNAL_BIT(signo) & by_default);
}

/* Called inside the runtime. Returns 0 or EAGAIN. */
int signal_thread(int id, const siginfo_t *info) {
  if (is_ignored(info->si_signo) && !(blocked_by(id) & SIGNAL_BIT(info->si_signo))) return 0;
  int error = add_pending(id, info);
  bool may_read_it = threads[id].reason == REASON_IO && read_by_descriptors & SIGNAL_BIT(info->si_signo);
  if (accepts(id, info->si_signo)) wake(id, EINTR);
  else if (may_read_it) wake(id, 0);
  if (id == self()) lend_signals();
  attention_due = 1;
  return error;
}

/* This touches no list of threads, so it is safe at any moment. */
void signal_process(const siginfo_t *info) {
  add_pending(PROCESS, info);
  has_unrouted_signals = true;
  attention_due = 1;
}

/* The kernel keeps back what the running thread blocks, although another thread may accept it. What that thread has
 * caused by a write is its own, and must not reach the next one. */
void collect_blocked_signals(void) {
  signals_t pending = 0, blocked = extras[self()].mask & ~SIGNAL_BIT(SIGALRM);
  if (blocked) SYSTEM_CALL(SYS_rt_sigpending, &pending, sizeof pending);
  pending &= blocked;
  if (pending) pending &= ~blocked_by_all() | CAUSED_BY_WRITING;
  struct timespec no_wait = {0, 0};
  siginfo_t info;
  while (pending && SYSTEM_CALL(SYS_rt_sigtimedwait, &pending, &info, &no_wait, sizeof pending) > 0) {
    if (SIGNAL_BIT(info.si_signo) & CAUSED_BY_WRITING && info.si_pid == getpid()) add_pending(self(), &info);
    else signal_process(&info);
  }
}

/* Like the kernel, this prefers main. */
static int recipient(int signo) {
  for (int id = 1; id < MAXTHREADS; id++) {
    if (is_alive(id) && accepts(id, signo)) return id;
  }
  return 0;
}

/* What no thread accepts stays with the process, for the first thread that unblocks it. */
void route_signals(void) {
  if (!has_unrouted_signals) return;
  has_unrouted_signals = false;
  for (signals_t left = pending_for(PROCESS); left; left &= left - 1) {
    int signo = __builtin_ffsl(left), id = recipient(signo);
    for (siginfo_t info; id && take_pending(PROCESS, SIGNAL_BIT(signo), &info);) signal_thread(id, &info);
  }
}

/* For the running thread. */
bool has_deliverable_signal(void) {
  signals_t pending = pending_for(self()) | pending_for(PROCESS);
  if (!pending) return false;
  extras[self()].mask = change_mask(SIG_BLOCK, 0); /* siglongjmp() changes it unseen */
  return pending & ~blocked_by(self());
}
