/* The program's own alarm, which is one more deadline, since the scheduler has the real timer. */
#include "signals.h"

#include <sys/time.h>

#include "../lifecycle.h"
#include "wait.h"

long alarm_at;
static long alarm_interval;

void ring_alarm(void) {
  alarm_at = alarm_interval ? now() + alarm_interval : NEVER;
  signal_process(&(siginfo_t){.si_signo = SIGALRM, .si_code = SI_KERNEL});
}

static struct timespec from_timeval(struct timeval time) {
  return (struct timespec){time.tv_sec, time.tv_usec * 1000};
}

static struct timeval to_timeval(long ns) {
  long us = (ns + 999) / 1000;
  return (struct timeval){us / 1000000, us % 1000000};
}

/* `ohmscope build` sends the program's calls of getitimer() and setitimer() to these two. */
int ohmthread_getitimer(int which, struct itimerval *timer) {
  if (which != ITIMER_REAL) return getitimer(which, timer);
  enter_runtime();
  long left = alarm_at - now();
  timer->it_value = to_timeval(!alarm_at ? 0 : left > 0 ? left : 1);
  timer->it_interval = to_timeval(alarm_at ? alarm_interval : 0);
  return leave_with(0);
}

int ohmthread_setitimer(int which, const struct itimerval *timer, struct itimerval *old) {
  if (which != ITIMER_REAL) return setitimer(which, timer, old);
  struct timespec value = from_timeval(timer->it_value), interval = from_timeval(timer->it_interval);
  if (!is_duration(&value) || !is_duration(&interval)) return fail_if(EINVAL);
  enter_runtime();
  if (thread_count == 0) initialize_threading();
  if (old) ohmthread_getitimer(which, old);
  alarm_at = value.tv_sec || value.tv_nsec ? deadline_after(&value) : NEVER;
  alarm_interval = nanoseconds(&interval);
  return leave_with(0);
}

REPLACES unsigned alarm(unsigned seconds) {
  struct itimerval old;
  ohmthread_setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {seconds, 0}}, &old);
  return old.it_value.tv_sec + (old.it_value.tv_usec >= (old.it_value.tv_sec ? 500000 : 1));
}

REPLACES useconds_t ualarm(useconds_t us, useconds_t interval) {
  struct itimerval old, timer = {to_timeval(interval * 1000L), to_timeval(us * 1000L)};
  ohmthread_setitimer(ITIMER_REAL, &timer, &old);
  return old.it_value.tv_sec * 1000000 + old.it_value.tv_usec;
}
