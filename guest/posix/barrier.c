/* Barriers. They count atomically, for the sake of other processes. */
#include "wait.h"

typedef struct {
  union {
    struct {
      unsigned round, arrived;
    };
    unsigned long both;
  };
  unsigned count;
  unsigned inside; /* those that may still look at the barrier */
  bool shared;
} barrier_t;

_Static_assert(sizeof(barrier_t) <= sizeof(pthread_barrier_t), "must fit");

REPLACES int pthread_barrier_init(pthread_barrier_t *barrier, const pthread_barrierattr_t *attr, unsigned count) {
  int shared = 0;
  if (attr) pthread_barrierattr_getpshared(attr, &shared);
  if (count == 0) return EINVAL;
  *(barrier_t *)barrier = (barrier_t){.count = count, .shared = shared && is_shared_memory(barrier)};
  return 0;
}

REPLACES int pthread_barrier_destroy(pthread_barrier_t *handle) {
  barrier_t *barrier = (barrier_t *)handle;
  if (barrier->arrived) return EBUSY;
  wait_until_zero(&barrier->inside, REASON_BARRIER, barrier);
  return 0;
}

/* The round and the arrivals change together, so that a latecomer counts towards the next round. Returns the round. */
static unsigned arrive(barrier_t *barrier, bool *is_last) {
  for (;;) {
    unsigned long before = __atomic_load_n(&barrier->both, __ATOMIC_RELAXED);
    unsigned round = before, arrived = (before >> 32) + 1;
    *is_last = arrived == barrier->count;
    unsigned long after = *is_last ? round + 1U : (unsigned long)arrived << 32 | round;
    if (__sync_bool_compare_and_swap(&barrier->both, before, after)) return round;
  }
}

REPLACES int pthread_barrier_wait(pthread_barrier_t *handle) {
  barrier_t *barrier = (barrier_t *)handle;
  bool is_last;
  enter_runtime();
  __sync_fetch_and_add(&barrier->inside, 1);
  unsigned round = arrive(barrier, &is_last);
  if (is_last) wake_all_on(&barrier->round);
  while (__atomic_load_n(&barrier->round, __ATOMIC_ACQUIRE) == round) {
    wait_on_word(&barrier->round, round, barrier->shared, REASON_BARRIER, barrier, NEVER);
  }
  count_down(&barrier->inside);
  return leave_with(is_last ? PTHREAD_BARRIER_SERIAL_THREAD : 0);
}
