/* Creating, joining and detaching threads. */
#include "wait.h"

#include "../lifecycle.h"

REPLACES int pthread_create(pthread_t *thread, const pthread_attr_t *attr, void *(*function)(void *), void *arg) {
  scheduling_t asked = scheduling_asked_by(attr);
  if (asked.is_own) {
    enter_runtime();
    int error = leave_with(check_scheduling(asked));
    if (error) return error;
  }
  return ohmthread_create_with(thread, attr, function, arg);
}

REPLACES int sched_yield(void) {
  return ohmthread_yield();
}

/* Also after it has ended, so that the error does not depend on timing. */
static bool is_detached(pthread_t thread) {
  return thread < MAXTHREADS && threads[thread].detached;
}

static int join(pthread_t thread, void **value_ptr, bool waits, clockid_t clock, const struct timespec *until) {
  enter_runtime();
  if (is_detached(thread)) return leave_with(EINVAL);
  if (!exists(thread)) return leave_with(ESRCH);
  tcb_t *target = &threads[thread];
  if (thread == ohmthread_self() || target->waits_on == &threads[self()]) return leave_with(EDEADLK);
  if (posix_threads[thread].joined) return leave_with(EINVAL);

  while (target->state != THREAD_EXIT) {
    long deadline;
    int error = waits ? deadline_at(clock, until, &deadline) : EBUSY;
    if (error) return leave_with(error);
    cancellation_point();
    posix_threads[thread].joined = true;
    current()->joins = thread;
    wait_in(&extras[thread].joiner, REASON_JOIN, target, deadline);
    posix_threads[thread].joined = false;
    current()->joins = 0;
  }
  if (value_ptr) *value_ptr = target->retval;
  release_thread(thread);
  return leave_with(0);
}

int ohmthread_join(pthread_t thread, void **value_ptr) {
  return join(thread, value_ptr, true, CLOCK_REALTIME, NULL);
}

REPLACES int pthread_tryjoin_np(pthread_t thread, void **value_ptr) {
  return join(thread, value_ptr, false, CLOCK_REALTIME, NULL);
}

REPLACES int pthread_timedjoin_np(pthread_t thread, void **value_ptr, const struct timespec *until) {
  return join(thread, value_ptr, true, CLOCK_REALTIME, until);
}

REPLACES int pthread_clockjoin_np(pthread_t thread, void **value_ptr, clockid_t clock, const struct timespec *until) {
  return join(thread, value_ptr, true, clock, until);
}

int ohmthread_detach(pthread_t thread) {
  enter_runtime();
  if (is_detached(thread)) return leave_with(EINVAL);
  if (!exists(thread)) return leave_with(ESRCH);
  if (posix_threads[thread].joined) return leave_with(0); /* its joiner releases it */
  if (threads[thread].state == THREAD_EXIT) release_thread(thread);
  else threads[thread].detached = 1;
  return leave_with(0);
}

ALSO_NAMED(pthread_join, ohmthread_join);
ALSO_NAMED(pthread_detach, ohmthread_detach);
ALSO_NAMED(pthread_yield, sched_yield);
