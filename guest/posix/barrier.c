/* Barriers. Their waiters show as waiting for a condition. */
#include "../internal.h"

typedef struct {
  queue_t waiters;
  unsigned count, arrived, round;
} barrier_t;

_Static_assert(sizeof(barrier_t) <= sizeof(pthread_barrier_t), "must fit");

REPLACES int pthread_barrier_init(pthread_barrier_t *barrier, const pthread_barrierattr_t *attr, unsigned count) {
  int shared = 0;
  if (attr) pthread_barrierattr_getpshared(attr, &shared);
  if (count == 0) return EINVAL;
  *(barrier_t *)barrier = (barrier_t){.count = count};
  return shared ? ENOTSUP : 0;
}

REPLACES int pthread_barrier_destroy(pthread_barrier_t *barrier) {
  return ((barrier_t *)barrier)->arrived ? EBUSY : 0;
}

REPLACES int pthread_barrier_wait(pthread_barrier_t *handle) {
  barrier_t *barrier = (barrier_t *)handle;
  enter_runtime();
  unsigned round = barrier->round;
  if (++barrier->arrived == barrier->count) {
    barrier->arrived = 0;
    barrier->round++;
    wake_all(&barrier->waiters);
    return leave_with(PTHREAD_BARRIER_SERIAL_THREAD);
  }
  /* Once it is woken, the barrier may be gone. */
  while (block(&barrier->waiters, REASON_CONDITION, barrier, NEVER) != 0 && barrier->round == round) {}
  return leave_with(0);
}
