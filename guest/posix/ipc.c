/* The waits that have no descriptor to poll: System V semaphores and message queues, and flock(). On the real timer a
 * waiter stays in the kernel until the next tick. On the virtual clock none would come, so the thread makes attempts
 * that do not block, and waits in between. */
#include "wait.h"

#include <sys/file.h>
#include <sys/msg.h>
#include <sys/sem.h>

#include "../outside.h"

/* A waiter is not told of what another process does, nor of a close() or a semctl(). */
#define ATTEMPT_INTERVAL (SECOND / 100)

static queue_t ipc_waiters;

static bool makes_attempts(bool may_block) {
  return may_block && has_virtual_clock() && thread_count > 0;
}

/* A call that has succeeded may be what the waiters need. */
static long after_call(long result) {
  if (result < 0 || !ipc_waiters.first) return result;
  enter_runtime();
  while (ipc_waiters.first) wake(ipc_waiters.first, 0);
  leave_runtime();
  return result;
}

static bool may_act(int id) {
  const tcb_t *thread = &threads[id];
  if (!is_alive(id) || posix_threads[id].only_retries) return false;
  return thread->state != THREAD_WAITING || thread->wake_at || thread->reason == REASON_IO;
}

/* Where nothing can change, the thread waits for good, so that the scheduler can see a deadlock. */
static long time_of_next_attempt(long deadline) {
  bool may_change = !is_known_alone();
  for (int id = 1; id < MAXTHREADS && !may_change; id++) may_change = may_act(id);
  long next = now() + ATTEMPT_INTERVAL;
  return may_change && (deadline == NEVER || next < deadline) ? next : deadline;
}

/* Returns false, with errno set, if the deadline has passed or one of the program's handlers has run. */
static bool await_next_attempt(long deadline) {
  if (deadline != NEVER && deadline <= now()) return !fail_if(EAGAIN);
  enter_runtime();
  current()->only_retries = deadline == NEVER;
  name_descriptors(NULL, 0);
  int result = wait_in(&ipc_waiters, REASON_IO, NULL, time_of_next_attempt(deadline));
  current()->only_retries = false;
  return !fail_if(leave_with(result == EINTR ? EINTR : 0));
}

REPLACES ssize_t msgrcv(int queue, void *message, size_t size, long type, int flags) {
  bool attempts = makes_attempts(!(flags & IPC_NOWAIT));
  for (;;) {
    pthread_testcancel();
    long result = BLOCKING_CALL(SYS_msgrcv, queue, message, size, type, attempts ? flags | IPC_NOWAIT : flags);
    if (result >= 0 || !attempts || errno != ENOMSG || !await_next_attempt(NEVER)) return after_call(result);
  }
}

REPLACES int msgsnd(int queue, const void *message, size_t size, int flags) {
  bool attempts = makes_attempts(!(flags & IPC_NOWAIT));
  for (;;) {
    pthread_testcancel();
    long result = BLOCKING_CALL(SYS_msgsnd, queue, message, size, attempts ? flags | IPC_NOWAIT : flags);
    if (result >= 0 || !attempts || errno != EAGAIN || !await_next_attempt(NEVER)) return after_call(result);
  }
}

static bool may_block(const struct sembuf *operations, size_t count) {
  for (size_t i = 0; i < count; i++) {
    if (operations[i].sem_op <= 0 && operations[i].sem_flg & IPC_NOWAIT) return false;
  }
  return true;
}

static int operate(int set, struct sembuf *operations, size_t count, long deadline) {
  bool attempts = makes_attempts(true) && may_block(operations, count);
  unsigned handlers_run = current()->handlers_run;
  for (;;) {
    struct timespec left = attempts || deadline == NEVER ? (struct timespec){0, 0} : time_until(deadline);
    long result = SYSTEM_CALL(SYS_semtimedop, set, operations, count, attempts || deadline != NEVER ? &left : NULL);
    /* Linux never restarts this call after a signal, and a tick is a signal too. */
    if (result < 0 && errno == EINTR && current()->handlers_run == handlers_run) continue;
    if (result >= 0 || !attempts || errno != EAGAIN || !await_next_attempt(deadline)) return after_call(result);
  }
}

REPLACES int semop(int set, struct sembuf *operations, size_t count) {
  return operate(set, operations, count, NEVER);
}

REPLACES int semtimedop(int set, struct sembuf *operations, size_t count, const struct timespec *timeout) {
  if (timeout && !is_duration(timeout)) return fail_if(EINVAL);
  return operate(set, operations, count, deadline_after(timeout));
}

REPLACES int flock(int fd, int operation) {
  bool attempts = makes_attempts(!(operation & LOCK_NB));
  for (;;) {
    long result = BLOCKING_CALL(SYS_flock, fd, attempts ? operation | LOCK_NB : operation);
    if (result >= 0 || !attempts || errno != EWOULDBLOCK) return after_call(result);
    /* Any process can open the file, so this wait is never known to be for good. */
    if (!await_next_attempt(now() + ATTEMPT_INTERVAL) && !current()->restarts) return -1;
  }
}
