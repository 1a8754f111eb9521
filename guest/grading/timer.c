/* Stands in for the timers of the C library, so that the scenario decides when a tick comes.
 *
 * A solution that follows the exercise to the letter saves three registers, and survives a tick only by luck unless it
 * comes where nothing else is live. With ticks in such places alone, marks depend neither on luck nor on the quantum.
 */
#include "scenario.h"

#include <errno.h>
#include <signal.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

/* A solution may have a function or a variable of the same name. */
#define REPLACES __attribute__((weak))

#define SECOND_US 1000000L
/* These three are CPU time without progress, so they hold on a loaded machine too. */
#define WAITS_FOR_TICK_US 200000
#define HANGS_US 1000000
#define HANGS_WITH_SIGNALS_BLOCKED_US 1500000

static struct {
  int signo;
  long remaining_us, interval_us;
} ohmscope_timer;

/* The kernel's ids of the real timers, or -1. */
static int ohmscope_backstop = -1, ohmscope_watchdogs[2] = {-1, -1};

static int ohmscope_cpu_timer(int signo) {
  struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = signo};
  int id = -1;
  SYSCALL(SYS_timer_create, CLOCK_PROCESS_CPUTIME_ID, &event, &id, 0);
  return id;
}

static void ohmscope_set_cpu_timer(int id, long us) {
  struct timespec time = {us / SECOND_US, us % SECOND_US * 1000};
  if (id >= 0) SYSCALL(SYS_timer_settime, id, 0, (&(struct itimerspec){time, time}), 0);
}

/* A solution may spin until the next tick. Only then does a real timer send one. */
static void ohmscope_set_backstop(void) {
  ohmscope_set_cpu_timer(ohmscope_backstop, ohmscope_timer.remaining_us ? WAITS_FOR_TICK_US : 0);
}

/* A recent QEMU stops for these signals only if they have a handler. The run ends at that stop, before the handler. */
static void ohmscope_stop_at(int signo) {
  unsigned long action[4] = {(unsigned long)_exit};
  SYSCALL(SYS_rt_sigaction, signo, action, 0, sizeof action[0]);
}

void ohmscope_start_watchdog(void) {
  ohmscope_stop_at(SIGXCPU);
  ohmscope_stop_at(SIGXFSZ);
  ohmscope_watchdogs[0] = ohmscope_cpu_timer(SIGXCPU);
  ohmscope_watchdogs[1] = ohmscope_cpu_timer(SIGKILL);
  ohmscope_note_progress();
}

void ohmscope_note_progress(void) {
  ohmscope_set_backstop();
  ohmscope_set_cpu_timer(ohmscope_watchdogs[0], HANGS_US);
  ohmscope_set_cpu_timer(ohmscope_watchdogs[1], HANGS_WITH_SIGNALS_BLOCKED_US);
}

static void ohmscope_arm(int signo, long first_us, long interval_us) {
  if (signo != ohmscope_timer.signo) {
    if (!first_us) return;
    if (ohmscope_backstop >= 0) SYSCALL(SYS_timer_delete, ohmscope_backstop, 0, 0, 0);
    ohmscope_backstop = ohmscope_cpu_timer(signo);
  }
  ohmscope_timer.signo = signo;
  ohmscope_timer.remaining_us = first_us;
  ohmscope_timer.interval_us = interval_us;
  ohmscope_set_backstop();
}

enum ohmscope_timer ohmscope_timer_state(void) {
  unsigned long blocked = 0;
  if (!ohmscope_timer.remaining_us) return TIMER_STOPPED;
  SYSCALL(SYS_rt_sigprocmask, SIG_BLOCK, 0, &blocked, sizeof blocked);
  return blocked >> (ohmscope_timer.signo - 1) & 1 ? TIMER_BLOCKED : TIMER_RUNS;
}

void ohmscope_tick(struct ohmscope_resumption *resumption) {
  static unsigned long pattern;
  if (!ohmscope_timer.remaining_us) return;
  ohmscope_timer.remaining_us = ohmscope_timer.interval_us;
  pattern += 0x0101010101010100;
  ohmscope_interrupt(SYSCALL(SYS_getpid, 0, 0, 0, 0), ohmscope_timer.signo, pattern, resumption);
}

static int ohmscope_fail(int error) {
  errno = error;
  return -1;
}

/* Time passes only in sleeps. One that outlasts the timer is ended by the tick. */
static int ohmscope_sleep(long us) {
  if (!ohmscope_timer.remaining_us) return 0;
  if (us < ohmscope_timer.remaining_us) {
    ohmscope_timer.remaining_us -= us;
    return 0;
  }
  ohmscope_tick(&(struct ohmscope_resumption){0});
  return ohmscope_fail(EINTR);
}

static int ohmscope_is_time(long seconds, long fraction, long per_second) {
  return seconds >= 0 && fraction >= 0 && fraction < per_second;
}

static long ohmscope_timeval_us(struct timeval time) { return time.tv_sec * SECOND_US + time.tv_usec; }
static long ohmscope_timespec_us(struct timespec time) { return time.tv_sec * SECOND_US + (time.tv_nsec + 999) / 1000; }

static int ohmscope_signal_of(int which) {
  return which == ITIMER_REAL ? SIGALRM : which == ITIMER_VIRTUAL ? SIGVTALRM : SIGPROF;
}

static long ohmscope_remaining_us(int signo) { return signo == ohmscope_timer.signo ? ohmscope_timer.remaining_us : 0; }

REPLACES int getitimer(__itimer_which_t which, struct itimerval *value) {
  long left = ohmscope_remaining_us(ohmscope_signal_of(which)), interval = left ? ohmscope_timer.interval_us : 0;
  *value = (struct itimerval){{interval / SECOND_US, interval % SECOND_US}, {left / SECOND_US, left % SECOND_US}};
  return 0;
}

REPLACES int setitimer(__itimer_which_t which, const struct itimerval *value, struct itimerval *old) {
  struct itimerval wanted = value ? *value : (struct itimerval){{0}};
  if ((unsigned)which > ITIMER_PROF || !ohmscope_is_time(wanted.it_value.tv_sec, wanted.it_value.tv_usec, SECOND_US) ||
      !ohmscope_is_time(wanted.it_interval.tv_sec, wanted.it_interval.tv_usec, SECOND_US)) {
    return ohmscope_fail(EINVAL);
  }
  if (old) getitimer(which, old);
  ohmscope_arm(ohmscope_signal_of(which), ohmscope_timeval_us(wanted.it_value), ohmscope_timeval_us(wanted.it_interval));
  return 0;
}

REPLACES useconds_t ualarm(useconds_t first_us, useconds_t interval_us) {
  long left = ohmscope_remaining_us(SIGALRM);
  if (first_us >= SECOND_US || interval_us >= SECOND_US) return ohmscope_fail(EINVAL);
  ohmscope_arm(SIGALRM, first_us, interval_us);
  return left;
}

REPLACES unsigned alarm(unsigned seconds) {
  long left = ohmscope_remaining_us(SIGALRM);
  ohmscope_arm(SIGALRM, seconds * SECOND_US, 0);
  return (left + SECOND_US - 1) / SECOND_US;
}

/* A timer's id is its signal. */
REPLACES int timer_create(clockid_t clock, struct sigevent *event, timer_t *id) {
  *id = (timer_t)(long)(event ? event->sigev_signo : SIGALRM);
  return 0;
}

REPLACES int timer_settime(timer_t id, int flags, const struct itimerspec *value, struct itimerspec *old) {
  if (!ohmscope_is_time(value->it_value.tv_sec, value->it_value.tv_nsec, 1000 * SECOND_US) ||
      !ohmscope_is_time(value->it_interval.tv_sec, value->it_interval.tv_nsec, 1000 * SECOND_US)) {
    return ohmscope_fail(EINVAL);
  }
  long left = ohmscope_remaining_us((long)id), interval = left ? ohmscope_timer.interval_us : 0;
  ohmscope_arm((long)id, ohmscope_timespec_us(value->it_value), ohmscope_timespec_us(value->it_interval));
  if (old) {
    old->it_interval = (struct timespec){interval / SECOND_US, interval % SECOND_US * 1000};
    old->it_value = (struct timespec){left / SECOND_US, left % SECOND_US * 1000};
  }
  return 0;
}

REPLACES int timer_delete(timer_t id) {
  ohmscope_arm((long)id, 0, 0);
  return 0;
}

REPLACES int usleep(useconds_t us) { return ohmscope_sleep(us); }
REPLACES unsigned sleep(unsigned seconds) { return ohmscope_sleep(seconds * SECOND_US) ? seconds : 0; }
REPLACES int pause(void) { return ohmscope_sleep(ohmscope_timer.remaining_us); }

REPLACES int nanosleep(const struct timespec *time, struct timespec *left) {
  long us = ohmscope_timespec_us(*time);
  if (left) *left = (struct timespec){0};
  return ohmscope_sleep(us);
}

REPLACES int sigsuspend(const sigset_t *mask) {
  unsigned long old, pending = 0;
  SYSCALL(SYS_rt_sigpending, &pending, sizeof pending, 0, 0);
  SYSCALL(SYS_rt_sigprocmask, SIG_SETMASK, mask, &old, sizeof old);
  if (!pending) ohmscope_sleep(ohmscope_timer.remaining_us);
  SYSCALL(SYS_rt_sigprocmask, SIG_SETMASK, &old, 0, sizeof old);
  return ohmscope_fail(EINTR);
}

/* The watchdog's signal and the debugger's stay open, so that a hang can be reported with its line. */
REPLACES int sigfillset(sigset_t *set) {
  *set = (sigset_t){{~(1UL << (SIGXCPU - 1) | 1UL << (SIGTRAP - 1))}};
  return 0;
}

/* A loop around fork() would take the machine from the other submissions. */
REPLACES pid_t fork(void) { return ohmscope_fail(EAGAIN); }
REPLACES pid_t vfork(void) { return ohmscope_fail(EAGAIN); }
