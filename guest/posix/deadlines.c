/* From the program's time-outs to deadlines on the runtime's clock. */
#include "wait.h"

#define LONGEST_WAIT_SECONDS (LONG_MAX / SECOND / 4)

bool is_duration(const struct timespec *time) {
  return time->tv_sec >= 0 && time->tv_nsec >= 0 && time->tv_nsec < SECOND;
}

long nanoseconds(const struct timespec *duration) {
  long seconds = duration->tv_sec < LONGEST_WAIT_SECONDS ? duration->tv_sec : LONGEST_WAIT_SECONDS;
  return seconds * SECOND + duration->tv_nsec;
}

/* A null `duration` means no deadline. */
long deadline_after(const struct timespec *duration) {
  return duration ? now() + nanoseconds(duration) : NEVER;
}

/* Returns 0, EINVAL, or ETIMEDOUT if the time has passed. A null `until` means no deadline. */
int deadline_at(clockid_t clock, const struct timespec *until, long *deadline) {
  struct timespec time;
  *deadline = NEVER;
  if (!until) return 0;
  if (clock == CLOCK_PROCESS_CPUTIME_ID || clock == CLOCK_THREAD_CPUTIME_ID || clock < 0) return EINVAL;
  if (until->tv_nsec < 0 || until->tv_nsec >= SECOND || read_clock(clock, &time) != 0) return EINVAL;
  if (until->tv_sec < time.tv_sec || (until->tv_sec == time.tv_sec && until->tv_nsec <= time.tv_nsec)) {
    tell_search(SAW_TIME_OUT);
    return ETIMEDOUT;
  }
  *deadline = deadline_after(&(struct timespec){until->tv_sec - time.tv_sec, until->tv_nsec - time.tv_nsec});
  return 0;
}
