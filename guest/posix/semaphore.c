/* Semaphores. Those from the C library's sem_open() work too: they have the same value and `shared` members. */
#include "wait.h"

#include <linux/futex.h>
#include <semaphore.h>

_Static_assert(sizeof(ohmthread_sem_t) <= sizeof(sem_t), "must fit");

int ohmthread_sem_init(ohmthread_sem_t *sem, int shared, unsigned value) {
  if (value > SEM_VALUE_MAX) return fail_if(EINVAL);
  *sem = (ohmthread_sem_t){.value = value, .shared = shared && is_shared_memory(sem)};
  return 0;
}

int ohmthread_sem_destroy(ohmthread_sem_t *sem) {
  return fail_if(!sem->shared && sem->waiters.first ? EBUSY : 0);
}

/* Atomic, for the sake of other processes. */
static bool add_unless(ohmthread_sem_t *sem, int step, unsigned limit) {
  for (;;) {
    unsigned value = __atomic_load_n(&sem->value, __ATOMIC_RELAXED);
    if (value == limit) return false;
    if (__sync_bool_compare_and_swap(&sem->value, value, value + step)) return true;
  }
}

int ohmthread_sem_trywait(ohmthread_sem_t *sem) {
  return fail_if(add_unless(sem, -1, 0) ? 0 : EAGAIN);
}

static int wait_until(ohmthread_sem_t *sem, clockid_t clock, const struct timespec *until) {
  posix_thread_t *me = current();
  me->passed_over = false;
  cancellation_point();
  while (!add_unless(sem, -1, 0)) {
    long deadline;
    cancellation_point();
    int error = deadline_at(clock, until, &deadline);
    if (error) return error;
    int result = sem->shared ? wait_on_word(&sem->value, 0, true, REASON_SEMAPHORE, sem, deadline)
                             : wait_in(&sem->waiters, REASON_SEMAPHORE, sem, deadline);
    if (result == 0 && me->passed_over) return 0;
    if (result == 0 && !sem->shared) me->passed_over = true;
    if (result == EINTR && (until || !me->restarts)) return EINTR;
  }
  return 0;
}

int ohmthread_sem_clockwait(ohmthread_sem_t *sem, int clock, const struct timespec *until) {
  enter_runtime();
  return fail_if(leave_with(wait_until(sem, clock, until)));
}

int ohmthread_sem_timedwait(ohmthread_sem_t *sem, const struct timespec *until) {
  return ohmthread_sem_clockwait(sem, CLOCK_REALTIME, until);
}

int ohmthread_sem_wait(ohmthread_sem_t *sem) {
  return ohmthread_sem_clockwait(sem, CLOCK_REALTIME, NULL);
}

static int post_shared(ohmthread_sem_t *sem) {
  if (!add_unless(sem, 1, SEM_VALUE_MAX)) return EOVERFLOW;
  /* A process that is not on this runtime waits in the kernel. */
  if (!wake_word(&sem->value, 1, ~0U)) enter_kernel(SYS_futex, (long)&sem->value, FUTEX_WAKE, 1, 0, 0, 0);
  return 0;
}

int ohmthread_sem_post(ohmthread_sem_t *sem) {
  enter_runtime();
  if (sem->shared) return fail_if(leave_with(post_shared(sem)));
  int waiter = first_waiter(&sem->waiters);
  /* As with a mutex, only a waiter that has been woken in vain gets it handed over. */
  bool handed_over = waiter && posix_threads[waiter].passed_over;
  if (waiter) wake(waiter, 0);
  return fail_if(leave_with(handed_over || add_unless(sem, 1, SEM_VALUE_MAX) ? 0 : EOVERFLOW));
}

int ohmthread_sem_getvalue(ohmthread_sem_t *sem, int *value) {
  *value = __atomic_load_n(&sem->value, __ATOMIC_RELAXED);
  return 0;
}

ALSO_NAMED(sem_init, ohmthread_sem_init);
ALSO_NAMED(sem_destroy, ohmthread_sem_destroy);
ALSO_NAMED(sem_wait, ohmthread_sem_wait);
ALSO_NAMED(sem_trywait, ohmthread_sem_trywait);
ALSO_NAMED(sem_timedwait, ohmthread_sem_timedwait);
ALSO_NAMED(sem_clockwait, ohmthread_sem_clockwait);
ALSO_NAMED(sem_post, ohmthread_sem_post);
ALSO_NAMED(sem_getvalue, ohmthread_sem_getvalue);
