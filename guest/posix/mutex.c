/* Mutexes. Unlocking wakes a waiter but leaves the mutex free, since handing it over every time would cost a switch
 * per lock. Only a waiter that has been woken in vain gets it handed over, so none starves. */
#include "wait.h"

#include "../deadlock.h"
#include "../preempt.h"
#include "mutex.h"

_Static_assert(sizeof(ohmthread_mutex_t) <= sizeof(pthread_mutex_t), "must fit");
_Static_assert(offsetof(ohmthread_mutex_t, type) == offsetof(pthread_mutex_t, __data.__kind), "static initialisers");

int ohmthread_mutex_init(ohmthread_mutex_t *mutex, const ohmthread_mutexattr_t *attr) {
  *mutex = (ohmthread_mutex_t)OHMTHREAD_MUTEX_INITIALIZER;
  if (!attr) return 0;
  int robust, protocol, ceiling;
  pthread_mutexattr_gettype(attr, &mutex->type);
  pthread_mutexattr_getpshared(attr, &mutex->shared);
  pthread_mutexattr_getrobust(attr, &robust);
  mutex->shared = mutex->shared && is_shared_memory(mutex);
  pthread_mutexattr_getprotocol(attr, &protocol);
  pthread_mutexattr_getprioceiling(attr, &ceiling);
  mutex->protocol = protocol;
  mutex->ceiling = ceiling;
  return robust ? ENOTSUP : 0;
}

int ohmthread_mutex_destroy(ohmthread_mutex_t *mutex) {
  return mutex->owner ? EBUSY : 0;
}

static bool is_mine(const ohmthread_mutex_t *mutex) {
  return mutex->owner == self() && (!mutex->shared || mutex->process == getpid());
}

static bool checks_owner(const ohmthread_mutex_t *mutex) {
  if (mutex->protocol == PTHREAD_PRIO_INHERIT) return true;
  return mutex->type == PTHREAD_MUTEX_RECURSIVE || mutex->type == PTHREAD_MUTEX_ERRORCHECK;
}

static void count_ceiling(const ohmthread_mutex_t *mutex, int owner, int change) {
  if (mutex->protocol == PTHREAD_PRIO_PROTECT && owner) posix_threads[owner].ceilings_held[(int)mutex->ceiling] += change;
}

static int try_lock(ohmthread_mutex_t *mutex) {
  if (mutex->protocol == PTHREAD_PRIO_PROTECT && current()->scheduling.priority > mutex->ceiling) return EINVAL;
  if (mutex->type == PTHREAD_MUTEX_RECURSIVE && is_mine(mutex)) {
    if (mutex->depth == UINT_MAX) return EAGAIN;
    mutex->depth++;
    return 0;
  }
  if (mutex->owner) return EBUSY;
  if (mutex->shared) {
    if (!__sync_bool_compare_and_swap(&mutex->owner, 0, self())) return EBUSY;
    mutex->process = getpid();
  }
  mutex->owner = self();
  mutex->depth = 1;
  count_ceiling(mutex, self(), 1);
  return 0;
}

int lock_mutex(ohmthread_mutex_t *mutex, clockid_t clock, const struct timespec *until) {
  posix_thread_t *me = current();
  int error;
  me->passed_over = false;
  while ((error = try_lock(mutex)) == EBUSY) {
    if (mutex->type == PTHREAD_MUTEX_ERRORCHECK && is_mine(mutex)) return EDEADLK;
    long deadline;
    if ((error = deadline_at(clock, until, &deadline))) return error;
    if (mutex->shared) {
      int owner = __atomic_load_n(&mutex->owner, __ATOMIC_RELAXED);
      if (owner) wait_on_word(&mutex->owner, owner, true, REASON_MUTEX, mutex, deadline);
    } else if (wait_in(&mutex->waiters, REASON_MUTEX, mutex, deadline) == 0) {
      if (me->passed_over && is_mine(mutex)) return 0;
      me->passed_over = true;
    }
  }
  return error;
}

int unlock_mutex(ohmthread_mutex_t *mutex) {
  if (checks_owner(mutex) && !is_mine(mutex)) return EPERM;
  has_foreign_unlock |= mutex->owner != self();
  if (mutex->depth > 1) {
    mutex->depth--;
    return 0;
  }
  int waiter = first_waiter(&mutex->waiters);
  int heir = waiter && posix_threads[waiter].passed_over ? waiter : 0;
  bool shared = mutex->shared; /* another process may destroy it as soon as it is free */
  count_ceiling(mutex, mutex->owner, -1);
  count_ceiling(mutex, heir, 1);
  if (mutex->protocol != PTHREAD_PRIO_NONE) choose_anew();
  mutex->process = 0;
  mutex->depth = heir ? 1 : 0;
  __atomic_store_n(&mutex->owner, heir, __ATOMIC_RELEASE);
  if (waiter) wake(waiter, 0);
  if (shared) wake_word(&mutex->owner, 1, ~0U);
  return 0;
}

int ohmthread_mutex_clocklock(ohmthread_mutex_t *mutex, int clock, const struct timespec *until) {
  if (unwinding) return 0; /* a statically linked unwinder locks a mutex, and the handler cannot wait */
  enter_runtime();
  return leave_with(lock_mutex(mutex, clock, until));
}

int ohmthread_mutex_timedlock(ohmthread_mutex_t *mutex, const struct timespec *until) {
  return ohmthread_mutex_clocklock(mutex, CLOCK_REALTIME, until);
}

int ohmthread_mutex_lock(ohmthread_mutex_t *mutex) {
  return ohmthread_mutex_clocklock(mutex, CLOCK_REALTIME, NULL);
}

int ohmthread_mutex_trylock(ohmthread_mutex_t *mutex) {
  enter_runtime();
  return leave_with(try_lock(mutex));
}

int ohmthread_mutex_unlock(ohmthread_mutex_t *mutex) {
  if (unwinding) return 0;
  enter_runtime();
  return leave_with(unlock_mutex(mutex));
}

REPLACES int pthread_mutex_getprioceiling(const pthread_mutex_t *handle, int *ceiling) {
  const ohmthread_mutex_t *mutex = (const ohmthread_mutex_t *)handle;
  if (mutex->protocol != PTHREAD_PRIO_PROTECT) return EINVAL;
  *ceiling = mutex->ceiling;
  return 0;
}

REPLACES int pthread_mutex_setprioceiling(pthread_mutex_t *handle, int ceiling, int *old) {
  ohmthread_mutex_t *mutex = (ohmthread_mutex_t *)handle;
  if (mutex->protocol != PTHREAD_PRIO_PROTECT) return EINVAL;
  if (ceiling < sched_get_priority_min(SCHED_FIFO) || ceiling > sched_get_priority_max(SCHED_FIFO)) return EINVAL;
  enter_runtime();
  bool locks = !is_mine(mutex);
  int error = locks ? lock_mutex(mutex, CLOCK_REALTIME, NULL) : 0;
  if (error) return leave_with(error);
  *old = mutex->ceiling;
  count_ceiling(mutex, self(), -1);
  mutex->ceiling = ceiling;
  count_ceiling(mutex, self(), 1);
  return leave_with(locks ? unlock_mutex(mutex) : 0);
}

ALSO_NAMED(pthread_mutex_init, ohmthread_mutex_init);
ALSO_NAMED(pthread_mutex_destroy, ohmthread_mutex_destroy);
ALSO_NAMED(pthread_mutex_lock, ohmthread_mutex_lock);
ALSO_NAMED(pthread_mutex_trylock, ohmthread_mutex_trylock);
ALSO_NAMED(pthread_mutex_timedlock, ohmthread_mutex_timedlock);
ALSO_NAMED(pthread_mutex_clocklock, ohmthread_mutex_clocklock);
ALSO_NAMED(pthread_mutex_unlock, ohmthread_mutex_unlock);
