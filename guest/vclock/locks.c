/* The C library's locks, for a thread library that borrows them. ohmthread has its own.
 *
 * With the real timer, a thread that waits for one of these is preempted like any other. Here it would wait in the
 * kernel or spin in the library, where no step is taken and so no tick comes.
 */
#include "vclock.h"

#include <pthread.h>
#include <semaphore.h>

static const struct timespec far_future = {LONG_MAX / SECOND, 0};

static bool wait_for_tick(void) {
  if (!scheduler_timer()) return false;
  VIRTUAL(SYS_pause);
  return true;
}

REPLACES int pthread_mutex_lock(pthread_mutex_t *mutex) {
  int error;
  while ((error = pthread_mutex_trylock(mutex)) == EBUSY) {
    if (!wait_for_tick()) return pthread_mutex_timedlock(mutex, &far_future);
  }
  return error;
}

REPLACES int sem_wait(sem_t *semaphore) {
  while (sem_trywait(semaphore) != 0) {
    if (errno != EAGAIN) return -1;
    if (!wait_for_tick()) return sem_timedwait(semaphore, &far_future);
  }
  return 0;
}

REPLACES int pthread_spin_lock(pthread_spinlock_t *lock) {
  /* The step that src/toolchain/clock/instrument.ts gives to a loop. */
  while (pthread_spin_trylock(lock) != 0) {
    __asm__ volatile("leaq -128(%%rsp), %%rsp; call __vclock_loop_step; .byte 0x0f, 0x1f, 0x40, %c0; leaq 128(%%rsp), %%rsp"
                     :
                     : "i"(STEP_LOOP | KEEPS_REGISTERS)
                     : "memory");
  }
  return 0;
}
