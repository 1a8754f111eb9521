/* The clock for deadlines stands still while a debugger holds the program. Otherwise every sleep would be over after
 * one step of slow motion. A hold shows as a SIGALRM that arrives much later than it was due. */
#include "clock.h"

#include <sys/time.h>

#include "hooks.h"
#include "kernel.h"
#include "report.h"

#define HOLD_THRESHOLD (SECOND / 40)
#define SHORT_SLICE (SECOND / 20000)

static long timer_due, signal_due, time_held;
static bool is_in_use; /* until the clock has been read, a hold makes no difference */

static long quantum(void) {
  static long ns;
  if (!ns) ns = setting("OHMTHREAD_QUANTUM_US", 50, 3600000000, 10000) * 1000;
  return ns;
}

static long time_on(clockid_t clock) {
  struct timespec time;
  read_clock(clock, &time);
  return time.tv_sec * SECOND + time.tv_nsec;
}

/* Also takes note of a hold. */
long real_time(void) {
  long time = time_on(CLOCK_MONOTONIC);
  if (signal_due && time - signal_due > HOLD_THRESHOLD && !has_virtual_clock()) {
    time_held += time - signal_due;
    signal_due = time + quantum();
  }
  return time;
}

long now(void) {
  is_in_use = true;
  long time = real_time();
  return time - time_held;
}

void expect_signal_now(void) {
  if (is_in_use) signal_due = real_time();
}

struct timespec time_until(long deadline) {
  long left = deadline - now();
  return timespec_of(left > 0 ? left : 0);
}

static struct timeval timeval_of(long ns) {
  return (struct timeval){ns / SECOND, ns % SECOND / 1000};
}

static void set_timer(long first, long period) {
  long old_due = timer_due;
  timer_due = signal_due = first ? real_time() + first : NEVER;
  setitimer(ITIMER_REAL, &(struct itimerval){timeval_of(period), timeval_of(first)}, NULL);
  if (old_due && real_time() < old_due) return;
  /* A tick that fell due in the meantime belongs to the quantum that has ended. */
  signals_t tick = SIGNAL_BIT(SIGALRM);
  struct timespec no_wait = {0, 0};
  siginfo_t info;
  if (SYSTEM_CALL(SYS_rt_sigtimedwait, &tick, &info, &no_wait, sizeof tick) > 0) claim_alarm(&info);
}

void start_quantum(void) {
  set_timer(quantum(), quantum());
}

/* Setting the timer costs about as much as the rest of a switch. So it is set 2% longer than the quantum, and
 * the voluntary switches that follow within that margin leave it alone. */
void ensure_whole_quantum(long time) {
  if (timer_due - time >= quantum()) signal_due = timer_due;
  else set_timer(quantum() + quantum() / 50000 * 1000, quantum());
}

void stop_timer(void) {
  set_timer(0, 0);
}

/* The kernel thread's CPU time that has been shared out among the threads, and when that was last done. */
static long charged, charged_at;

static void charge(int id, long time, bool exactly) {
  long used = time - charged_at;
  /* The CPU clock takes a system call. A slice as short as this is taken to have had the CPU throughout. */
  if (exactly || used > SHORT_SLICE) used = time_on(CLOCK_THREAD_CPUTIME_ID) - charged;
  if (used < 0) used = 0;
  extras[id].cpu_time += used;
  charged += used;
  charged_at = time;
}

/* For the thread whose slice has just ended. */
void charge_cpu_time(int id, long time) {
  charge(id, time, false);
}

long cpu_time_of(int id) {
  if (id == self()) charge(id, real_time(), true);
  return extras[id].cpu_time;
}

/* The kernel starts a forked child's clock at 0. */
void reset_cpu_time(void) {
  extras[self()].cpu_time = charged = charged_at = 0;
}
