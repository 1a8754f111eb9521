/* Each thread's CPU clock. The kernel's would count all of them. */
#include "posix.h"

#include <sys/resource.h>

/* Weak, since it would bring glibc's own threads into every static program. */
#pragma weak timer_create

/* Linux makes the id of a thread's clock from the thread's id and these bits. */
#define THREAD_CLOCK_BITS 6

/* 0 for any other clock. */
static int thread_of_clock(clockid_t clock) {
  if (clock == CLOCK_THREAD_CPUTIME_ID) return is_kernel_thread() ? 0 : self();
  return clock < 0 && (clock & 7) == THREAD_CLOCK_BITS ? thread_with_kernel_id(~(clock >> 3)) : 0;
}

static struct timespec time_used_by(int id) {
  enter_runtime();
  long time = cpu_time_of(id);
  leave_runtime();
  return timespec_of(time);
}

REPLACES int pthread_getcpuclockid(pthread_t thread, clockid_t *clock) {
  if (!exists(thread) || !is_alive(thread)) return ESRCH;
  *clock = ~kernel_id_of(thread) * 8 | THREAD_CLOCK_BITS;
  return 0;
}

REPLACES int clock_gettime(clockid_t clock, struct timespec *time) {
  int id = thread_of_clock(clock);
  if (!id) return read_clock(clock, time);
  if (!is_alive(id)) return fail_if(EINVAL);
  *time = time_used_by(id);
  return 0;
}

REPLACES int clock_getres(clockid_t clock, struct timespec *resolution) {
  return SYSTEM_CALL(SYS_clock_getres, thread_of_clock(clock) ? CLOCK_THREAD_CPUTIME_ID : clock, resolution);
}

/* All of a thread's time counts as user time. The other figures are the process's. */
REPLACES int getrusage(__rusage_who_t who, struct rusage *usage) {
  if (SYSTEM_CALL(SYS_getrusage, who, usage) != 0) return -1;
  if (who != RUSAGE_THREAD) return 0;
  struct timespec time = time_used_by(self());
  usage->ru_utime = (struct timeval){time.tv_sec, time.tv_nsec / 1000};
  usage->ru_stime = (struct timeval){0, 0};
  return 0;
}

/* `ohmscope build` sends the program's calls of timer_create() here. The kernel cannot time one of our threads. */
int ohmthread_timer_create(clockid_t clock, struct sigevent *event, timer_t *timer) {
  return thread_of_clock(clock) ? fail_if(ENOTSUP) : timer_create(clock, event, timer);
}
