/* The timer, and the clock that deadlines are measured on.
 *
 * That clock stands still while a debugger holds the program. Otherwise every sleep would be over after one step of
 * slow motion. A hold shows as a SIGALRM that arrives much later than it was due.
 */
#include "internal.h"

#include <limits.h>
#include <sys/time.h>

#define HOLD_THRESHOLD (SECOND / 40)
#define LONGEST_WAIT_SECONDS (LONG_MAX / SECOND / 4)

static long quantum_us, signal_due, time_held;

long setting(const char *name, long least, long most, long fallback) {
  const char *text = getenv(name);
  if (!text || !*text) return fallback;
  char *end;
  long value = strtol(text, &end, 10);
  if (!*end && value >= least && value <= most) return value;
  complain("ohmthread: %s must be a whole number from %ld to %ld; using %ld\n", name, least, most, fallback);
  return fallback;
}

static long real_time(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return nanoseconds(&time);
}

long now(void) {
  long time = real_time();
  if (signal_due && time - signal_due > HOLD_THRESHOLD) {
    time_held += time - signal_due;
    signal_due = time + quantum_us * 1000;
  }
  return time - time_held;
}

void expect_signal_now(void) {
  long time = now();
  signal_due = time + time_held;
}

static void set_timer(long us) {
  struct timeval period = {us / 1000000, us % 1000000};
  setitimer(ITIMER_REAL, &(struct itimerval){period, period}, NULL);
  /* A tick that fell due in the meantime belongs to the quantum that has ended. */
  signals_t tick = SIGNAL_BIT(SIGALRM);
  syscall(SYS_rt_sigtimedwait, &tick, NULL, &(struct timespec){0, 0}, sizeof tick);
}

void start_quantum(void) {
  if (!quantum_us) quantum_us = setting("OHMTHREAD_QUANTUM_US", 50, 3600000000, 10000);
  expect_signal_now();
  signal_due += quantum_us * 1000;
  set_timer(quantum_us);
}

void stop_timer(void) {
  signal_due = NEVER;
  set_timer(0);
}

bool is_duration(const struct timespec *time) {
  return time->tv_sec >= 0 && time->tv_nsec >= 0 && time->tv_nsec < SECOND;
}

long nanoseconds(const struct timespec *duration) {
  long seconds = duration->tv_sec < LONGEST_WAIT_SECONDS ? duration->tv_sec : LONGEST_WAIT_SECONDS;
  return seconds * SECOND + duration->tv_nsec;
}

long deadline_after(const struct timespec *duration) {
  return now() + nanoseconds(duration);
}

/* Returns 0, EINVAL, or ETIMEDOUT if the time has passed. A null `until` means no deadline. */
int deadline_at(clockid_t clock, const struct timespec *until, long *deadline) {
  struct timespec time;
  *deadline = NEVER;
  if (!until) return 0;
  if (until->tv_nsec < 0 || until->tv_nsec >= SECOND || clock_gettime(clock, &time) != 0) return EINVAL;
  if (until->tv_sec < time.tv_sec || (until->tv_sec == time.tv_sec && until->tv_nsec <= time.tv_nsec)) return ETIMEDOUT;
  *deadline = deadline_after(&(struct timespec){until->tv_sec - time.tv_sec, until->tv_nsec - time.tv_nsec});
  return 0;
}

struct timespec time_until(long deadline) {
  long left = deadline - now();
  return left > 0 ? (struct timespec){left / SECOND, left % SECOND} : (struct timespec){0, 0};
}
