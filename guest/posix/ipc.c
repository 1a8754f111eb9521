/* The waits of System V semaphores and message queues, which Linux never restarts after a signal. They have no
 * descriptor to poll, so a waiter stays in the kernel until the next tick. */
#include "wait.h"

#include <sys/msg.h>
#include <sys/sem.h>

REPLACES ssize_t msgrcv(int queue, void *message, size_t size, long type, int flags) {
  pthread_testcancel();
  return BLOCKING_CALL(SYS_msgrcv, queue, message, size, type, flags);
}

REPLACES int msgsnd(int queue, const void *message, size_t size, int flags) {
  pthread_testcancel();
  return BLOCKING_CALL(SYS_msgsnd, queue, message, size, flags);
}

REPLACES int semop(int set, struct sembuf *operations, size_t count) {
  return BLOCKING_CALL(SYS_semop, set, operations, count);
}

REPLACES int semtimedop(int set, struct sembuf *operations, size_t count, const struct timespec *timeout) {
  if (!timeout) return semop(set, operations, count);
  if (!is_duration(timeout)) return fail_if(EINVAL);
  unsigned handlers_run = current()->handlers_run;
  for (long deadline = deadline_after(timeout);;) {
    struct timespec left = time_until(deadline);
    int result = SYSTEM_CALL(SYS_semtimedop, set, operations, count, &left);
    if (result == 0 || errno != EINTR || current()->handlers_run != handlers_run) return result;
  }
}
