/* Waiting. When only time can end a wait, the clock jumps to its end. When something outside the process could end
 * it sooner, it takes real time as well. */
#include "vclock.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/ucontext.h>
#include <sys/un.h>
#include <sys/wait.h>

/* A system call that returns 0 when its time-out ends. */
struct wait {
  long number, arguments[6];
  int timeout_index;
  const signals_t *mask; /* the signal mask while it waits, if it has its own */
  long left;             /* how much of the time-out remained */
};

bool has_relatives(void) {
  siginfo_t info;
  return is_forked || REAL(SYS_waitid, P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT) != -ECHILD;
}

/* `call` is getsockname or getpeername. */
static bool is_unnamed(long call, int fd) {
  struct sockaddr_un address;
  socklen_t size = sizeof address;
  return REAL(call, fd, &address, &size) == 0 && size == sizeof address.sun_family && address.sun_family == AF_UNIX;
}

static bool is_own_socket_pair(int fd) {
  struct ucred peer;
  socklen_t size = sizeof peer;
  if (!is_unnamed(SYS_getsockname, fd) || !is_unnamed(SYS_getpeername, fd)) return false;
  return REAL(SYS_getsockopt, fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.pid == REAL(SYS_getpid);
}

/* Only its link in /proc tells an eventfd from a timerfd and the like. */
static bool is_eventfd(int fd) {
  static const char folder[] = "/proc/self/fd/", wanted[] = "anon_inode:[eventfd]";
  char path[sizeof folder + 10], link[sizeof wanted], *start = path + sizeof path;
  *--start = 0;
  for (; fd > 0; fd /= 10) *--start = '0' + fd % 10;
  for (int i = sizeof folder - 1; i-- > 0;) *--start = folder[i];
  if (REAL(SYS_readlink, start, link, sizeof link) != sizeof wanted - 1) return false;
  for (int i = 0; wanted[i]; i++) {
    if (link[i] != wanted[i]) return false;
  }
  return true;
}

/* Without a child, a pipe, socket pair or eventfd that the program has made can only be served by the program itself. */
static bool leads_outside(int fd) {
  struct stat status;
  if (fd < 0) return false;
  if (fd <= 2 || REAL(SYS_fstat, fd, &status) != 0) return true;
  return !(S_ISFIFO(status.st_mode) || (S_ISSOCK(status.st_mode) ? is_own_socket_pair(fd) : is_eventfd(fd)));
}

static bool depends_on_outside(const struct wait *wait) {
  const long *a = wait->arguments;
  for (long i = 0; wait->number == SYS_ppoll && i < a[1]; i++) {
    if (leads_outside(((struct pollfd *)a[0])[i].fd)) return true;
  }
  for (int fd = 0; wait->number == SYS_pselect6 && fd < a[0] && fd < FD_SETSIZE; fd++) {
    for (int set = 1; set <= 3; set++) {
      if (a[set] && FD_ISSET(fd, (fd_set *)a[set]) && leads_outside(fd)) return true;
    }
  }
  return false;
}

static bool is_ignored(int signo) {
  long action[4];
  return REAL(SYS_rt_sigaction, signo, NULL, action, sizeof(signals_t)) == 0 && action[0] == (long)SIG_IGN;
}

/* The first timer whose expiry would make a difference to a wait. */
static struct timer *next_timer(const signals_t *mask) {
  struct timer *first = NULL;
  for (struct timer *timer = vclock_timers; timer < vclock_timers + timer_slots; timer++) {
    if (timer->counts_cpu || timer->due >= (first ? first->due : NEVER)) continue;
    signals_t useless = 0;
    REAL(SYS_rt_sigpending, &useless, sizeof useless);
    if (mask) useless |= *mask;
    if (!(useless & SIGNAL_BIT(timer->signo)) && !is_ignored(timer->signo)) first = timer;
  }
  return first;
}

/* select() clears its sets when the time-out ends, so they are put back for the next attempt. */
static long attempt(struct wait *wait, long ns, bool is_last) {
  struct timespec timeout = to_timespec(ns);
  long *a = wait->arguments, sets[3][FD_SETSIZE / 64];
  int words = wait->number == SYS_pselect6 ? (smaller(a[0], FD_SETSIZE) + 63) / 64 : 0;
  for (int i = 0; i < 3 * words; i++) sets[i % 3][i / 3] = a[1 + i % 3] ? ((long *)a[1 + i % 3])[i / 3] : 0;
  a[wait->timeout_index] = ns == NEVER ? 0 : (long)&timeout;
  long result = real_syscall(wait->number, a[0], a[1], a[2], a[3], a[4], a[5]);
  if (result == -EAGAIN && wait->number == SYS_rt_sigtimedwait) return 0;
  for (int i = 0; result == 0 && !is_last && i < 3 * words; i++) {
    if (a[1 + i % 3]) ((long *)a[1 + i % 3])[i / 3] = sets[i % 3][i / 3];
  }
  return result;
}

static long skip_to(struct wait *wait, long until, bool is_last) {
  long ns = until == NEVER ? NEVER : larger(until - elapsed(false), 0);
  bool is_real = ns > 0 && (depends_on_outside(wait) || has_relatives());
  if (ns == NEVER && !is_real && is_explored) {
    long result = attempt(wait, 0, false);
    if (result != 0) return result;
    observe_endless_wait();
  }
  long result = attempt(wait, is_real || ns == NEVER ? ns : 0, is_last);
  if (result == 0) __vclock.idle_ns += ns;
  if (result == 0 && is_explored) observe_wait(ns);
  return result;
}

/* Returns what the system call returns. If that is 0, the clock has moved on to `until`. */
static long pass_time(struct wait *wait, long until, bool is_last) {
  while (until != NEVER && until > elapsed(false) && __vclock.heartbeat_at < until) {
    long result = skip_to(wait, __vclock.heartbeat_at, false);
    if (result != 0) return result;
    beat_if_due();
  }
  return skip_to(wait, until, is_last);
}

static long wait_for(struct wait *wait, long timeout) {
  long deadline = timeout == NEVER ? NEVER : elapsed(false) + timeout;
  for (;;) {
    struct timer *timer = timeout > 0 ? next_timer(wait->mask) : NULL;
    if (timer && timer->due >= deadline) timer = NULL;
    wait->left = larger(deadline - elapsed(false), 0);
    long result = pass_time(wait, timer ? timer->due : deadline, !timer);
    if (result == 0) wait->left = larger(deadline - elapsed(false), 0);
    if (result == 0 && timer) expire(timer);
    recount();
    if (result != 0 || !timer) return result;
    bool interrupts = !(blocked_signals() & SIGNAL_BIT(timer->signo));
    send_signal(timer);
    if (interrupts) return -EINTR;
  }
}

static struct wait poll_wait(struct pollfd *fds, long count, const signals_t *mask) {
  return (struct wait){SYS_ppoll, {(long)fds, count, 0, (long)mask, sizeof *mask}, 2, mask, 0};
}

/* `left` gets the rest of the time, as ppoll and pselect6 give it. */
static long wait_with_timeout(struct wait wait, const struct timespec *timeout, struct timespec *left) {
  if (timeout && !is_duration(timeout)) return -EINVAL;
  long result = wait_for(&wait, timeout ? to_ns(timeout) : NEVER);
  if (timeout && left) *left = to_timespec(wait.left);
  return result;
}

static long sleep_on(clockid_t clock, int flags, const struct timespec *time, struct timespec *left) {
  if (!is_duration(time) || is_cpu_clock(clock)) return -EINVAL;
  long ns = to_ns(time) - (flags & TIMER_ABSTIME ? epoch_of(clock) + elapsed(false) : 0);
  struct wait wait = poll_wait(NULL, 0, NULL);
  long result = wait_for(&wait, larger(ns, 0));
  if (result == -EINTR && left && !(flags & TIMER_ABSTIME)) *left = to_timespec(wait.left);
  return result;
}

static long select_fds(int limit, long readable, long writable, long urgent, struct timespec *timeout, long mask) {
  struct wait wait = {SYS_pselect6, {limit, readable, writable, urgent, 0, mask}, 4, NULL, 0};
  if (mask) wait.mask = *(const signals_t **)mask;
  return wait_with_timeout(wait, timeout, timeout);
}

long wait_call(long number, long a, long b, long c, long d, long e, long f) {
  struct timespec ms = to_timespec((int)(number == SYS_poll ? c : d) * 1000000L);
  long result;
  switch (number) {
  case SYS_nanosleep: return sleep_on(CLOCK_MONOTONIC, 0, (void *)a, (void *)b);
  case SYS_clock_nanosleep: return sleep_on(a, b, (void *)c, (void *)d);
  case SYS_pause: return wait_with_timeout(poll_wait(NULL, 0, NULL), NULL, NULL);
  case SYS_rt_sigsuspend: return wait_with_timeout(poll_wait(NULL, 0, (void *)a), NULL, NULL);
  case SYS_poll: return wait_with_timeout(poll_wait((void *)a, b, NULL), (int)c < 0 ? NULL : &ms, NULL);
  case SYS_ppoll: return wait_with_timeout(poll_wait((void *)a, b, (void *)d), (void *)c, (void *)c);
  case SYS_pselect6: return select_fds(a, b, c, d, (void *)e, f);
  case SYS_epoll_pwait:
    result = wait_call(SYS_ppoll, (long)&(struct pollfd){a, POLLIN, 0}, 1, (int)d < 0 ? 0 : (long)&ms, e, 0, 0);
    return result > 0 ? REAL(SYS_epoll_wait, a, b, c, 0) : result;
  default:
    result = wait_with_timeout((struct wait){SYS_rt_sigtimedwait, {a, b, 0, d}, 2, NULL, 0}, (void *)c, NULL);
    return result == 0 ? -EAGAIN : result;
  }
}

/* A blocking call that no timer interrupts would keep the other threads from running. */
long wait_for_fd(int fd, short events) {
  struct pollfd wanted = {fd, events, 0};
  if (fd < 0 || !scheduler_timer() || REAL(SYS_poll, &wanted, 1, 0) != 0) return 0;
  if (REAL(SYS_fcntl, fd, F_GETFL) & O_NONBLOCK) return 0;
  struct wait wait = poll_wait(&wanted, 1, NULL);
  return wait_for(&wait, NEVER);
}

/* The read inside fgets and its kin cannot be replaced, so the step before the call waits for input instead.
 * Returns the timer that has expired meanwhile. */
struct timer *wait_for_stream(const struct step *step) {
  static const char arguments[] = {0, REG_RDI, REG_RDX, REG_RCX};
  FILE *stream = detail_of(step) ? (FILE *)step->registers[(int)arguments[detail_of(step)]] : stdin;
  struct timer *timer = scheduler_timer();
  if (!stream || !timer || timer->counts_cpu || stream->_IO_read_ptr < stream->_IO_read_end) return NULL;
  struct pollfd wanted = {stream->_fileno, POLLIN, 0};
  if (wanted.fd < 0 || REAL(SYS_poll, &wanted, 1, 0) != 0 || REAL(SYS_fcntl, wanted.fd, F_GETFL) & O_NONBLOCK) return NULL;
  if (blocked_signals() & SIGNAL_BIT(timer->signo)) return NULL;
  struct wait wait = poll_wait(&wanted, 1, NULL);
  if (pass_time(&wait, timer->due, true) != 0) return NULL;
  expire(timer);
  return timer;
}
