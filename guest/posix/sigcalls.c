/* The signal functions, as a program with threads expects them. signals.c does the work. */
#include "../internal.h"

#include <sys/signalfd.h>

#define RESERVED (SIGNAL_BIT(SIGALRM) | SIGNAL_BIT(SIGNUDGE))

static signals_t signals_in(const sigset_t *set) {
  return *(const signals_t *)set;
}

REPLACES int sigaction(int signo, const struct sigaction *action, struct sigaction *old) {
  struct sigaction before;
  if (__sigaction(signo, NULL, &before) != 0) return -1;
  enter_runtime();
  bool reserved = SIGNAL_BIT(signo) & RESERVED;
  /* A handler that the kernel knows is the runtime's, and ours is the record of what the program asked for. */
  if (reserved || before.sa_handler != SIG_IGN) before = actions[signo];
  int result = 0;
  if (action) {
    struct sigaction real = *action;
    if (action->sa_handler != SIG_DFL && action->sa_handler != SIG_IGN) {
      real.sa_sigaction = dispatch_signal;
      real.sa_flags = (real.sa_flags | SA_SIGINFO) & ~SA_RESETHAND; /* a signal that is held back comes twice */
      sigaddset(&real.sa_mask, SIGALRM);
    }
    if (!reserved) result = __sigaction(signo, &real, NULL);
    if (result == 0) actions[signo] = *action;
  }
  if (old) *old = before;
  return leave_with(result);
}

static sighandler_t set_handler(int signo, sighandler_t handler, int flags) {
  struct sigaction action = {.sa_handler = handler, .sa_flags = flags}, old;
  return sigaction(signo, &action, &old) == 0 ? old.sa_handler : SIG_ERR;
}

REPLACES sighandler_t signal(int signo, sighandler_t handler) {
  return set_handler(signo, handler, SA_RESTART);
}

/* What signal() becomes in strict ISO C or POSIX mode. */
REPLACES sighandler_t __sysv_signal(int signo, sighandler_t handler) {
  return set_handler(signo, handler, SA_RESETHAND | SA_NODEFER);
}

REPLACES int pthread_sigmask(int how, const sigset_t *set, sigset_t *old) {
  if (set && how != SIG_BLOCK && how != SIG_UNBLOCK && how != SIG_SETMASK) return EINVAL;
  enter_runtime();
  extra_t *me = &extras[self()];
  signals_t real = me->blocked = change_mask(SIG_BLOCK, 0), before = blocked_by(self());
  if (set) {
    signals_t given = signals_in(set) & ~(SIGNAL_BIT(SIGKILL) | SIGNAL_BIT(SIGSTOP));
    signals_t after = how == SIG_BLOCK ? before | given : how == SIG_UNBLOCK ? before & ~given : given;
    masks_in_use = true;
    me->alarm_blocked = after & SIGNAL_BIT(SIGALRM);
    /* A debugger pauses the program with SIGTRAP. */
    me->blocked = (after & ~RESERVED & ~SIGNAL_BIT(SIGTRAP)) | (real & RESERVED);
    change_mask(SIG_SETMASK, me->blocked);
    if (me->pending) attention_due = 1;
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
  sigemptyset(set);
  syscall(SYS_rt_sigpending, set, sizeof(signals_t));
  *(signals_t *)set = (signals_in(set) & ~RESERVED) | extras[self()].pending;
  return 0;
}

REPLACES int pthread_kill(pthread_t thread, int signo) {
  if (signo < 0 || signo >= NSIG) return EINVAL;
  enter_runtime();
  if (!exists(thread)) return leave_with(ESRCH);
  if (signo) signal_thread(thread, signo);
  return leave_with(0);
}

/* As in the exercise, raising SIGALRM calls the scheduler, unless the program has its own plans for that signal. */
REPLACES int raise(int signo) {
  bool yields = signo == SIGALRM && thread_count > 0 && actions[SIGALRM].sa_handler == SIG_DFL;
  if (yields && !extras[self()].alarm_blocked) return ohmthread_yield();
  return fail_if(pthread_kill(self(), signo));
}

REPLACES int sigsuspend(const sigset_t *mask) {
  sigset_t before;
  /* Staying inside the runtime holds back whatever the new mask lets in, until the wait has begun. */
  enter_runtime();
  pthread_sigmask(SIG_SETMASK, mask, &before);
  sleep_until(NEVER);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  return fail_if(leave_with(EINTR));
}

/* Returns a signal that is waiting for this thread or for the process, or 0. */
static int take_signal(signals_t wanted, siginfo_t *info) {
  extra_t *me = &extras[self()];
  int signo = __builtin_ffsl(me->pending & wanted);
  if (signo) {
    me->pending &= ~SIGNAL_BIT(signo);
    if (info) *info = (siginfo_t){.si_signo = signo, .si_code = SI_USER};
    return signo;
  }
  wanted &= ~RESERVED;
  signo = syscall(SYS_rt_sigtimedwait, &wanted, info, &(struct timespec){0, 0}, sizeof wanted);
  return signo > 0 ? signo : 0;
}

REPLACES int sigtimedwait(const sigset_t *set, siginfo_t *info, const struct timespec *timeout) {
  if (timeout && !is_duration(timeout)) return fail_if(EINVAL);
  extra_t *me = &extras[self()];
  signals_t wanted = signals_in(set), real = wanted & ~RESERVED;
  int signo, result = 0;
  enter_runtime();
  long deadline = timeout ? deadline_after(timeout) : NEVER;
  cancellation_point();
  while (!(signo = take_signal(wanted, info)) && result != ETIMEDOUT && result != EINTR) {
    struct pollfd arrival = {.fd = syscall(SYS_signalfd4, -1, &real, sizeof real, SFD_CLOEXEC), .events = POLLIN};
    if (arrival.fd < 0) return leave_with(-1);
    me->fds = &arrival;
    me->fd_count = 1;
    me->awaited = wanted;
    result = block(&io_waiters, REASON_IO, NULL, deadline);
    me->awaited = 0;
    close(arrival.fd);
    cancellation_point();
  }
  leave_runtime();
  return signo ? signo : fail_if(result == EINTR ? EINTR : EAGAIN);
}

REPLACES int sigwaitinfo(const sigset_t *set, siginfo_t *info) {
  return sigtimedwait(set, info, NULL);
}

REPLACES int sigwait(const sigset_t *set, int *signo) {
  while ((*signo = sigtimedwait(set, NULL, NULL)) < 0) {
    if (errno != EINTR) return errno;
  }
  return 0;
}
