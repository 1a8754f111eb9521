/* The signal functions, as a program with threads expects them. signals.h says how signals travel. */
#include "signals.h"

#include <sys/signalfd.h>

#include "../lifecycle.h"
#include "../outside.h"
#include "wait.h"

static struct sigaction action_for_kernel(int signo, struct sigaction action) {
  if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN) return action;
  int on_stack = signo == SIGSEGV || signo == SIGBUS ? action.sa_flags & SA_ONSTACK : 0;
  action.sa_sigaction = dispatch_signal;
  action.sa_flags = (action.sa_flags & (SA_NOCLDSTOP | SA_NOCLDWAIT)) | SA_SIGINFO | SA_RESTART | on_stack;
  *(signals_t *)&action.sa_mask = ASYNCHRONOUS_SIGNALS;
  return action;
}

REPLACES int sigaction(int signo, const struct sigaction *action, struct sigaction *old) {
  struct sigaction before;
  if (__sigaction(signo, NULL, &before) != 0) return -1;
  enter_runtime();
  bool reserved = SIGNAL_BIT(signo) & RESERVED_SIGNALS;
  /* A handler that the kernel knows is the runtime's, and ours is the record of what the program asked for. */
  if (reserved || before.sa_handler != SIG_IGN) before = actions[signo];
  if (action) {
    struct sigaction real = action_for_kernel(signo, *action);
    if (!reserved && __sigaction(signo, &real, NULL) != 0) return leave_with(-1);
    actions[signo] = *action;
    if (reserved && thread_count == 0) initialize_threading();
    for (int owner = 0; action->sa_handler == SIG_IGN && owner < MAXTHREADS; owner++) {
      discard_pending(owner, SIGNAL_BIT(signo));
    }
  }
  if (old) *old = before;
  return leave_with(0);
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

static int send_to(pthread_t thread, int signo, int code, union sigval value) {
  if (signo < 0 || signo >= NSIG || (signo > SIGSYS && signo < SIGRTMIN)) return EINVAL;
  siginfo_t info = {.si_signo = signo, .si_code = code};
  info.si_pid = getpid(), info.si_uid = getuid(), info.si_value = value;
  enter_runtime();
  if (!exists(thread)) return leave_with(ESRCH);
  return leave_with(signo && is_alive(thread) ? signal_thread(thread, &info) : 0);
}

REPLACES int pthread_kill(pthread_t thread, int signo) {
  return send_to(thread, signo, SI_TKILL, (union sigval){0});
}

REPLACES int pthread_sigqueue(pthread_t thread, int signo, const union sigval value) {
  return send_to(thread, signo, SI_QUEUE, value);
}

/* As in the exercise, raising SIGALRM calls the scheduler, unless the program has its own plans for that signal. */
REPLACES int raise(int signo) {
  bool yields = signo == SIGALRM && thread_count > 0 && actions[SIGALRM].sa_handler == SIG_DFL;
  if (yields && !(blocked_by(self()) & SIGNAL_BIT(SIGALRM))) return ohmthread_yield();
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
  siginfo_t taken;
  struct timespec no_wait = {0, 0};
  signals_t in_kernel = wanted & ~RESERVED_SIGNALS;
  bool found = take_pending(self(), wanted, &taken) || take_pending(PROCESS, wanted, &taken) ||
               SYSTEM_CALL(SYS_rt_sigtimedwait, &in_kernel, &taken, &no_wait, sizeof in_kernel) > 0;
  if (!found) return 0;
  if (taken.si_code == SI_TKILL) taken.si_code = SI_USER; /* as glibc reports it */
  if (info) *info = taken;
  return taken.si_signo;
}

REPLACES int sigtimedwait(const sigset_t *set, siginfo_t *info, const struct timespec *timeout) {
  if (timeout && !is_duration(timeout)) return fail_if(EINVAL);
  posix_thread_t *me = current();
  signals_t wanted = signals_in(set), real = wanted & ~RESERVED_SIGNALS;
  int signo, result = 0;
  enter_runtime();
  long deadline = deadline_after(timeout);
  cancellation_point();
  while (!(signo = take_signal(wanted, info)) && result != ETIMEDOUT && result != EINTR) {
    struct pollfd arrival = {.fd = SYSTEM_CALL(SYS_signalfd4, -1, &real, sizeof real, SFD_CLOEXEC), .events = POLLIN};
    if (arrival.fd < 0) return leave_with(-1);
    name_descriptors(&arrival, 1);
    threads[self()].fd = -1; /* the program knows nothing of it */
    me->awaited = wanted;
    result = wait_in(&io_waiters, REASON_IO, NULL, deadline);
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
