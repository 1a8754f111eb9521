/* Sleeping that blocks only its caller. */
#include "wait.h"

REPLACES int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *left) {
  if (!is_duration(time)) return EINVAL;
  if (clock == CLOCK_THREAD_CPUTIME_ID || read_clock(clock, &(struct timespec){0, 0}) != 0) return EINVAL;
  if (clock == CLOCK_PROCESS_CPUTIME_ID || clock < 0) return ENOTSUP;
  enter_runtime();
  long deadline = deadline_after(time);
  if (flags & TIMER_ABSTIME && deadline_at(clock, time, &deadline) != 0) deadline = now();
  int result = sleep_until(deadline);
  if (result == EINTR && left && !(flags & TIMER_ABSTIME)) *left = time_until(deadline);
  return leave_with(result);
}

REPLACES int nanosleep(const struct timespec *duration, struct timespec *left) {
  return fail_if(clock_nanosleep(CLOCK_MONOTONIC, 0, duration, left));
}

REPLACES int usleep(useconds_t us) {
  return nanosleep(&(struct timespec){us / 1000000, us % 1000000 * 1000L}, NULL);
}

REPLACES unsigned sleep(unsigned seconds) {
  struct timespec left = {seconds, 0};
  return nanosleep(&left, &left) == 0 ? 0 : left.tv_sec;
}

REPLACES int pause(void) {
  enter_runtime();
  return fail_if(leave_with(sleep_until(NEVER)));
}
