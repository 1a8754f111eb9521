/* Condition variables. */
#include "wait.h"

#include "mutex.h"

_Static_assert(sizeof(ohmthread_cond_t) <= sizeof(pthread_cond_t), "must fit");

int ohmthread_cond_init(ohmthread_cond_t *cond, const ohmthread_condattr_t *attr) {
  *cond = (ohmthread_cond_t)OHMTHREAD_COND_INITIALIZER;
  if (!attr) return 0;
  pthread_condattr_getclock(attr, &cond->clock);
  pthread_condattr_getpshared(attr, &cond->shared);
  cond->shared = cond->shared && is_shared_memory(cond);
  return 0;
}

/* Waiters on a shared condition look at it until they have woken up, so it must last until the last has. */
int ohmthread_cond_destroy(ohmthread_cond_t *cond) {
  if (cond->waiters.first) return EBUSY;
  if (cond->shared) wait_until_zero(&cond->waiting, REASON_CONDITION, cond);
  return 0;
}

/* A signal wakes the waiters of all processes, which POSIX allows. */
static int wait_shared(ohmthread_cond_t *cond, unsigned signals, long deadline) {
  int result = EAGAIN;
  while (result != ETIMEDOUT && !cancel_is_due() && __atomic_load_n(&cond->signals, __ATOMIC_ACQUIRE) == signals) {
    result = wait_on_word(&cond->signals, signals, true, REASON_CONDITION, cond, deadline);
  }
  return result;
}

int ohmthread_cond_clockwait(ohmthread_cond_t *cond, ohmthread_mutex_t *mutex, int clock,
                             const struct timespec *until) {
  enter_runtime();
  cancellation_point();
  long deadline;
  int result = deadline_at(clock, until, &deadline);
  if (result == EINVAL) return leave_with(EINVAL);
  unsigned signals = cond->signals;
  bool shared = cond->shared;
  if (shared) __sync_fetch_and_add(&cond->waiting, 1);
  int error = unlock_mutex(mutex);
  if (error && shared) count_down(&cond->waiting);
  if (error) return leave_with(error);

  /* Even asynchronous cancellation has to wait until the mutex is ours again. */
  posix_thread_t *me = current();
  bool at_once = me->cancel_at_once;
  me->cancel_at_once = false;
  if (result == 0 && shared) result = wait_shared(cond, signals, deadline);
  else if (result == 0) result = wait_in(&cond->waiters, REASON_CONDITION, cond, deadline);
  if (shared) count_down(&cond->waiting);
  lock_mutex(mutex, CLOCK_REALTIME, NULL);
  me->cancel_at_once = at_once;

  if (result != 0) cancellation_point(); /* a cancelled thread must not swallow a signal */
  return leave_with(result == ETIMEDOUT ? ETIMEDOUT : 0);
}

int ohmthread_cond_timedwait(ohmthread_cond_t *cond, ohmthread_mutex_t *mutex, const struct timespec *until) {
  return ohmthread_cond_clockwait(cond, mutex, cond->clock, until);
}

int ohmthread_cond_wait(ohmthread_cond_t *cond, ohmthread_mutex_t *mutex) {
  return ohmthread_cond_clockwait(cond, mutex, cond->clock, NULL);
}

int ohmthread_cond_signal(ohmthread_cond_t *cond) {
  enter_runtime();
  if (cond->shared) {
    __sync_fetch_and_add(&cond->signals, 1);
    wake_all_on(&cond->signals);
  } else {
    wake_waiter(&cond->waiters, first_waiter(&cond->waiters));
  }
  return leave_with(0);
}

int ohmthread_cond_broadcast(ohmthread_cond_t *cond) {
  if (cond->shared) return ohmthread_cond_signal(cond);
  enter_runtime();
  wake_all(&cond->waiters);
  return leave_with(0);
}

ALSO_NAMED(pthread_cond_init, ohmthread_cond_init);
ALSO_NAMED(pthread_cond_destroy, ohmthread_cond_destroy);
ALSO_NAMED(pthread_cond_wait, ohmthread_cond_wait);
ALSO_NAMED(pthread_cond_timedwait, ohmthread_cond_timedwait);
ALSO_NAMED(pthread_cond_clockwait, ohmthread_cond_clockwait);
ALSO_NAMED(pthread_cond_signal, ohmthread_cond_signal);
ALSO_NAMED(pthread_cond_broadcast, ohmthread_cond_broadcast);
