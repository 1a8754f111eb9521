/* The functions of the C library that deal with time, sent to the virtual clock. */
#include "vclock.h"

#include <stdarg.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/times.h>
#include <unistd.h>

long __vclock_syscall(long number, long a, long b, long c, long d, long e, long f) {
  switch (number) {
  case SYS_clock_gettime: return get_time(a, (void *)b);
  case SYS_getitimer:
  case SYS_setitimer:
  case SYS_timer_create:
  case SYS_timer_settime:
  case SYS_timer_gettime:
  case SYS_timer_getoverrun:
  case SYS_timer_delete: return timer_call(number, a, b, c, d);
  case SYS_nanosleep:
  case SYS_clock_nanosleep:
  case SYS_pause:
  case SYS_rt_sigsuspend:
  case SYS_rt_sigtimedwait:
  case SYS_poll:
  case SYS_ppoll:
  case SYS_pselect6:
  case SYS_epoll_pwait: return wait_call(number, a, b, c, d, e, f);
  default: return real_syscall(number, a, b, c, d, e, f);
  }
}

static long with_errno(long result) {
  if (result >= 0 || result < -4095) return result;
  errno = -result;
  return -1;
}

#define CALL(...) with_errno(VIRTUAL(__VA_ARGS__))

REPLACES long syscall(long number, ...) {
  long a[6];
  va_list list;
  va_start(list, number);
  for (int i = 0; i < 6; i++) a[i] = va_arg(list, long);
  va_end(list);
  return CALL(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}

/* Clocks */

REPLACES int clock_gettime(clockid_t clock, struct timespec *time) {
  return CALL(SYS_clock_gettime, clock, time);
}

REPLACES int timespec_get(struct timespec *time, int base) {
  return base == TIME_UTC && get_time(CLOCK_REALTIME, time) == 0 ? base : 0;
}

static struct timeval timeval_of(long ns) {
  return (struct timeval){ns / SECOND, ns % SECOND / 1000};
}

/* Under another name, since the header says that `time` is never null, and programs pass null all the same. */
REPLACES int time_of_day(struct timeval *time, struct timezone *zone) __asm__("gettimeofday");
int time_of_day(struct timeval *time, struct timezone *zone) {
  if (time) *time = timeval_of(epoch_of(CLOCK_REALTIME) + read_clock(false));
  if (zone) *zone = (struct timezone){0, 0};
  return 0;
}

REPLACES time_t time(time_t *copy) {
  time_t now = (epoch_of(CLOCK_REALTIME) + read_clock(false)) / SECOND;
  if (copy) *copy = now;
  return now;
}

REPLACES clock_t clock(void) {
  return read_clock(true) / (SECOND / CLOCKS_PER_SEC);
}

REPLACES clock_t times(struct tms *usage) {
  long tick = SECOND / sysconf(_SC_CLK_TCK);
  if (usage) *usage = (struct tms){.tms_utime = elapsed(true) / tick};
  return (epoch_of(CLOCK_MONOTONIC) + read_clock(false)) / tick;
}

REPLACES int getrusage(__rusage_who_t who, struct rusage *usage) {
  if (CALL(SYS_getrusage, who, usage) != 0) return -1;
  if (who != RUSAGE_CHILDREN) usage->ru_utime = timeval_of(read_clock(true)), usage->ru_stime = timeval_of(0);
  return 0;
}

/* Timers */

REPLACES int getitimer(__itimer_which_t which, struct itimerval *setting) {
  return CALL(SYS_getitimer, which, setting);
}

REPLACES int setitimer(__itimer_which_t which, const struct itimerval *setting, struct itimerval *old) {
  return CALL(SYS_setitimer, which, setting, old);
}

REPLACES unsigned alarm(unsigned seconds) {
  struct itimerval old, setting = {.it_value = {seconds, 0}};
  VIRTUAL(SYS_setitimer, ITIMER_REAL, &setting, &old);
  return old.it_value.tv_sec + (old.it_value.tv_usec >= (old.it_value.tv_sec ? 500000 : 1));
}

REPLACES useconds_t ualarm(useconds_t us, useconds_t interval) {
  struct itimerval old, setting = {{0, interval}, {0, us}};
  if (CALL(SYS_setitimer, ITIMER_REAL, &setting, &old) != 0) return -1;
  return old.it_value.tv_sec * 1000000 + old.it_value.tv_usec;
}

REPLACES int timer_create(clockid_t clock, struct sigevent *event, timer_t *timer) {
  int id;
  if (CALL(SYS_timer_create, clock, event, &id) != 0) return -1;
  *timer = (timer_t)(long)id;
  return 0;
}

REPLACES int timer_settime(timer_t timer, int flags, const struct itimerspec *setting, struct itimerspec *old) {
  return CALL(SYS_timer_settime, timer, flags, setting, old);
}

REPLACES int timer_gettime(timer_t timer, struct itimerspec *setting) {
  return CALL(SYS_timer_gettime, timer, setting);
}

REPLACES int timer_getoverrun(timer_t timer) {
  return CALL(SYS_timer_getoverrun, timer);
}

REPLACES int timer_delete(timer_t timer) {
  return CALL(SYS_timer_delete, timer);
}

/* Sleeps */

REPLACES int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *left) {
  return -VIRTUAL(SYS_clock_nanosleep, clock, flags, time, left);
}

REPLACES int nanosleep(const struct timespec *duration, struct timespec *left) {
  return CALL(SYS_nanosleep, duration, left);
}

REPLACES int usleep(useconds_t us) {
  struct timespec duration = to_timespec(us * 1000L);
  return CALL(SYS_nanosleep, &duration, NULL);
}

REPLACES unsigned sleep(unsigned seconds) {
  struct timespec left = {seconds, 0};
  return CALL(SYS_nanosleep, &left, &left) == 0 ? 0 : left.tv_sec;
}

/* Waits for signals */

REPLACES int pause(void) {
  return CALL(SYS_pause);
}

REPLACES int sigsuspend(const sigset_t *mask) {
  return CALL(SYS_rt_sigsuspend, mask, sizeof(signals_t));
}

REPLACES int sigtimedwait(const sigset_t *set, siginfo_t *info, const struct timespec *timeout) {
  return CALL(SYS_rt_sigtimedwait, set, info, timeout, sizeof(signals_t));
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

/* System V objects, which the search must know of to remove them */

REPLACES int semget(key_t key, int count, int flags) {
  return with_errno(get_ipc_object(SYS_semget, key, count, flags));
}

REPLACES int shmget(key_t key, size_t size, int flags) {
  return with_errno(get_ipc_object(SYS_shmget, key, size, flags));
}

REPLACES int msgget(key_t key, int flags) {
  return with_errno(get_ipc_object(SYS_msgget, key, 0, flags));
}

/* Waits for file descriptors */

REPLACES int poll(struct pollfd *fds, nfds_t count, int ms) {
  return CALL(SYS_poll, fds, count, ms);
}

REPLACES int ppoll(struct pollfd *fds, nfds_t count, const struct timespec *timeout, const sigset_t *mask) {
  struct timespec left = timeout ? *timeout : to_timespec(0);
  return CALL(SYS_ppoll, fds, count, timeout ? &left : NULL, mask, sizeof(signals_t));
}

REPLACES int pselect(int limit, fd_set *readable, fd_set *writable, fd_set *urgent, const struct timespec *timeout,
                     const sigset_t *mask) {
  struct timespec left = timeout ? *timeout : to_timespec(0);
  long sized_mask[] = {(long)mask, sizeof(signals_t)};
  return CALL(SYS_pselect6, limit, readable, writable, urgent, timeout ? &left : NULL, sized_mask);
}

REPLACES int select(int limit, fd_set *readable, fd_set *writable, fd_set *urgent, struct timeval *timeout) {
  if (!timeout) return CALL(SYS_pselect6, limit, readable, writable, urgent);
  struct timespec left = {timeout->tv_sec + timeout->tv_usec / 1000000, timeout->tv_usec % 1000000 * 1000};
  int found = CALL(SYS_pselect6, limit, readable, writable, urgent, &left);
  *timeout = timeval_of(to_ns(&left));
  return found;
}

REPLACES int epoll_pwait(int fd, struct epoll_event *events, int most, int ms, const sigset_t *mask) {
  return CALL(SYS_epoll_pwait, fd, events, most, ms, mask, sizeof(signals_t));
}

REPLACES int epoll_wait(int fd, struct epoll_event *events, int most, int ms) {
  return epoll_pwait(fd, events, most, ms, NULL);
}

/* Returns false if a tick has interrupted the wait, and its handler does not have SA_RESTART. */
static bool await_input(int fd) {
  for (;;) {
    const struct timer *timer = scheduler_timer();
    struct sigaction action;
    if (wait_for_fd(fd, POLLIN) != -EINTR) return true;
    if (sigaction(timer->signo, NULL, &action) != 0 || !(action.sa_flags & SA_RESTART)) return false;
  }
}

REPLACES ssize_t read(int fd, void *buffer, size_t size) {
  return with_errno(size == 0 || await_input(fd) ? REAL(SYS_read, fd, buffer, size) : -EINTR);
}

REPLACES ssize_t recv(int fd, void *buffer, size_t size, int flags) {
  return with_errno(flags & MSG_DONTWAIT || await_input(fd) ? REAL(SYS_recvfrom, fd, buffer, size, flags) : -EINTR);
}

REPLACES int accept(int fd, __SOCKADDR_ARG address, socklen_t *size) {
  return with_errno(await_input(fd) ? REAL(SYS_accept, fd, address.__sockaddr__, size) : -EINTR);
}
