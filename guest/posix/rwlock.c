/* Read-write locks. Like glibc's, they prefer readers. Their waiters show as waiting for a condition. */
#include "../internal.h"

typedef struct {
  queue_t waiters;
  int writer;
  unsigned readers;
} rwlock_t;

_Static_assert(sizeof(rwlock_t) <= sizeof(pthread_rwlock_t), "must fit");

REPLACES int pthread_rwlock_init(pthread_rwlock_t *lock, const pthread_rwlockattr_t *attr) {
  int shared = 0;
  if (attr) pthread_rwlockattr_getpshared(attr, &shared);
  *(rwlock_t *)lock = (rwlock_t){0};
  return shared ? ENOTSUP : 0;
}

REPLACES int pthread_rwlock_destroy(pthread_rwlock_t *lock) {
  return ((rwlock_t *)lock)->waiters.first ? EBUSY : 0;
}

static int acquire(pthread_rwlock_t *handle, bool writes, bool waits, clockid_t clock, const struct timespec *until) {
  rwlock_t *lock = (rwlock_t *)handle;
  enter_runtime();
  while (lock->writer || (writes && lock->readers)) {
    long deadline;
    int error = !waits ? EBUSY : lock->writer == self() ? EDEADLK : deadline_at(clock, until, &deadline);
    if (error) return leave_with(error);
    block(&lock->waiters, REASON_CONDITION, lock, deadline);
  }
  if (writes) lock->writer = self();
  else lock->readers++;
  return leave_with(0);
}

#define LOCK_FUNCTIONS(kind, writes)                                                                               \
  REPLACES int pthread_rwlock_##kind(pthread_rwlock_t *lock) {                                                     \
    return acquire(lock, writes, true, CLOCK_REALTIME, NULL);                                                      \
  }                                                                                                                \
  REPLACES int pthread_rwlock_try##kind(pthread_rwlock_t *lock) {                                                  \
    return acquire(lock, writes, false, CLOCK_REALTIME, NULL);                                                     \
  }                                                                                                                \
  REPLACES int pthread_rwlock_timed##kind(pthread_rwlock_t *lock, const struct timespec *until) {                  \
    return acquire(lock, writes, true, CLOCK_REALTIME, until);                                                     \
  }                                                                                                                \
  REPLACES int pthread_rwlock_clock##kind(pthread_rwlock_t *lock, clockid_t clock, const struct timespec *until) { \
    return acquire(lock, writes, true, clock, until);                                                              \
  }

LOCK_FUNCTIONS(rdlock, false)
LOCK_FUNCTIONS(wrlock, true)

REPLACES int pthread_rwlock_unlock(pthread_rwlock_t *handle) {
  rwlock_t *lock = (rwlock_t *)handle;
  enter_runtime();
  if (lock->writer == self()) lock->writer = 0;
  else if (lock->readers) lock->readers--;
  else return leave_with(EPERM);
  if (!lock->readers) wake_all(&lock->waiters);
  return leave_with(0);
}
