/* Gets the program's own signals to the right thread, at a moment when its handler may call the runtime.
 *
 * The kernel's signal mask is that of the running thread. SIGALRM is the scheduler's, so the program's handler and
 * mask for it exist only here.
 */
#include "../internal.h"

struct sigaction actions[NSIG];
long alarm_at, alarm_interval;
bool masks_in_use;

/* Arrived inside the runtime, and not yet given to a thread. */
volatile signals_t held_signals;
static siginfo_t held_info[NSIG];

signals_t change_mask(int how, signals_t signals) {
  signals_t before = 0;
  syscall(SYS_rt_sigprocmask, how, &signals, &before, sizeof signals);
  return before;
}

void install_handler(int signo, void (*handler)(int, siginfo_t *, void *)) {
  struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO | SA_RESTART};
  if (signo == SIGNUDGE) {
    action.sa_flags |= SA_NODEFER;
    sigaddset(&action.sa_mask, SIGALRM);
  } else {
    action.sa_flags |= SA_ONSTACK;
    *(signals_t *)&action.sa_mask = ASYNCHRONOUS_SIGNALS;
  }
  __sigaction(signo, &action, NULL);
  change_mask(SIG_UNBLOCK, SIGNAL_BIT(signo));
}

bool is_handled(int signo) {
  return actions[signo].sa_handler != SIG_DFL && actions[signo].sa_handler != SIG_IGN;
}

bool has_signal_handlers(void) {
  for (int signo = 1; signo < NSIG; signo++) {
    if (is_handled(signo) && SIGNAL_BIT(signo) & ASYNCHRONOUS_SIGNALS) return true;
  }
  return false;
}

static void run_handler(int signo, siginfo_t *info, void *context) {
  struct sigaction action = actions[signo];
  if (!is_handled(signo)) return;
  if (action.sa_flags & SA_RESETHAND) sigaction(signo, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
  extras[self()].handlers_run++;
  extras[self()].restarts = action.sa_flags & SA_RESTART;
  if (action.sa_flags & SA_SIGINFO) action.sa_sigaction(signo, info, context);
  else action.sa_handler(signo);
}

/* A fault, or abort(). */
static bool cannot_wait(int signo, const siginfo_t *info) {
  if (signo == SIGABRT) return info->si_code == SI_TKILL;
  return !(SIGNAL_BIT(signo) & ASYNCHRONOUS_SIGNALS) && info->si_code > 0;
}

SIGNAL_HANDLER void dispatch_signal(int signo, siginfo_t *info, void *context) {
  __asm__ volatile("cld");
  const ucontext_t *uc = context;
  if (busy && !cannot_wait(signo, info)) {
    held_info[signo] = *info;
    if (signo != SIGNUDGE) __sync_fetch_and_or(&held_signals, SIGNAL_BIT(signo));
    attention_due = 1;
    return;
  }
  /* The handler starts with SIGALRM blocked. On top of a library call it stays so, as that call must not be left. */
  if (in_program(uc->uc_mcontext.gregs[REG_RIP]) && !sigismember(&uc->uc_sigmask, SIGALRM)) {
    change_mask(SIG_UNBLOCK, SIGNAL_BIT(SIGALRM));
  }
  if (signo == SIGNUDGE) {
    attend();
    return;
  }
  siginfo_t original = held_info[signo];
  held_info[signo].si_signo = 0;
  run_handler(signo, original.si_signo ? &original : info, context);
}

signals_t blocked_by(int id) {
  return (extras[id].blocked & ~SIGNAL_BIT(SIGALRM)) | (extras[id].alarm_blocked ? SIGNAL_BIT(SIGALRM) : 0);
}

static bool is_alive(int id) {
  return thread_count ? threads[id].state != THREAD_NO_SUCH_STATE && threads[id].state != THREAD_EXIT : id == 1;
}

signals_t blocked_by_all(void) {
  signals_t blocked = masks_in_use ? ~0UL : 0;
  for (int id = 1; blocked && id < MAXTHREADS; id++) {
    if (is_alive(id)) blocked &= blocked_by(id);
  }
  return blocked;
}

static bool accepts(int id, int signo) {
  return (~blocked_by(id) | extras[id].awaited) & SIGNAL_BIT(signo);
}

void signal_thread(int id, int signo) {
  extras[id].pending |= SIGNAL_BIT(signo);
  if (accepts(id, signo)) wake(id, EINTR);
  attention_due = 1;
}

/* Like the kernel, this prefers main. */
static int recipient(int signo) {
  for (int id = 1; id < MAXTHREADS; id++) {
    if (is_alive(id) && accepts(id, signo)) return id;
  }
  return 0;
}

void ring_alarm(void) {
  alarm_at = alarm_interval ? now() + alarm_interval : NEVER;
  __sync_fetch_and_or(&held_signals, SIGNAL_BIT(SIGALRM));
}

/* The kernel keeps back what the running thread blocks, although another thread may be waiting for it. */
static void collect_blocked_signals(void) {
  signals_t pending = 0;
  syscall(SYS_rt_sigpending, &pending, sizeof pending);
  pending &= extras[self()].blocked & ~SIGNAL_BIT(SIGALRM);
  if (pending) pending &= ~blocked_by_all();
  if (!pending) return;
  siginfo_t info;
  int signo = syscall(SYS_rt_sigtimedwait, &pending, &info, &(struct timespec){0, 0}, sizeof pending);
  if (signo <= 0) return;
  held_info[signo] = info;
  __sync_fetch_and_or(&held_signals, SIGNAL_BIT(signo));
}

void route_signals(void) {
  if (masks_in_use && extras[self()].blocked) collect_blocked_signals();
  for (signals_t left = __sync_fetch_and_and(&held_signals, 0); left; left &= left - 1) {
    int signo = __builtin_ffsl(left), id = recipient(signo);
    signal_thread(id ? id : self(), signo);
  }
}

static signals_t deliverable(void) {
  return extras[self()].pending & ~blocked_by(self());
}

/* For the thread that the handler is about to resume. */
void nudge_if_needed(const ucontext_t *uc) {
  /* The read inside fgets and its kin is a cancellation point. */
  if (cancel_is_due() && !busy && next_system_call(uc->uc_mcontext.gregs) == SYS_read) {
    extras[tid].cancel_at_once = true;
  }
  attention_due = deliverable() || (extras[tid].cancel_at_once && cancel_is_due());
  if (attention_due && !busy) raise_here(SIGNUDGE);
}

static void deliver_alarm(void) {
  if (actions[SIGALRM].sa_handler == SIG_DFL) {
    __sigaction(SIGALRM, &actions[SIGALRM], NULL);
    change_mask(SIG_UNBLOCK, SIGNAL_BIT(SIGALRM));
    raise_here(SIGALRM);
  }
  run_handler(SIGALRM, &(siginfo_t){.si_signo = SIGALRM, .si_code = SI_KERNEL}, &(ucontext_t){0});
}

/* Runs the handlers that the running thread owes, and acts on an asynchronous cancellation. */
void attend(void) {
  extra_t *me = &extras[self()];
  int saved_errno = errno, signo;
  do {
    enter_runtime();
    attention_due = 0;
    /* The mask was noted at the last tick, which may have come inside a handler that has returned since. */
    if (masks_in_use || me->blocked) me->blocked = change_mask(SIG_BLOCK, 0);
    if (held_signals) route_signals();
    signo = __builtin_ffsl(deliverable());
    if (signo) me->pending &= ~SIGNAL_BIT(signo);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    busy--;
    if (signo == SIGALRM) deliver_alarm();
    else if (signo) raise_here(signo);
  } while (signo || attention_due);
  errno = saved_errno;
  if (me->cancel_at_once) pthread_testcancel();
}
