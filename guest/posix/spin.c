/* Spin locks. With one CPU the holder cannot be running, so a waiter yields rather than spins. */
#include "posix.h"

REPLACES int pthread_spin_init(pthread_spinlock_t *lock, int shared) {
  (void)shared;
  return pthread_spin_unlock(lock);
}

REPLACES int pthread_spin_destroy(pthread_spinlock_t *lock) {
  return *lock ? EBUSY : 0;
}

REPLACES int pthread_spin_trylock(pthread_spinlock_t *lock) {
  return __sync_lock_test_and_set(lock, 1) ? EBUSY : 0;
}

REPLACES int pthread_spin_lock(pthread_spinlock_t *lock) {
  while (pthread_spin_trylock(lock) != 0) ohmthread_yield();
  return 0;
}

REPLACES int pthread_spin_unlock(pthread_spinlock_t *lock) {
  __sync_lock_release(lock);
  return 0;
}
