/* POSIX message queues, which are descriptors that can be polled. */
#include "wait.h"

#include <mqueue.h>

/* `until` is on the program's clock, which may not be the kernel's. So the kernel is only asked not to wait. */
static long exchange(long number, mqd_t queue, const void *message, size_t size, long priority,
                     const struct timespec *until) {
  struct pollfd entry = {.fd = queue, .events = number == SYS_mq_timedsend ? POLLOUT : POLLIN};
  struct timespec long_ago = {0, 0}; /* not const, since QEMU writes it back */
  for (;;) {
    pthread_testcancel();
    long deadline, result = BLOCKING_CALL(number, queue, message, size, priority, &long_ago);
    if (result >= 0 || errno != ETIMEDOUT) return result;
    if (fail_if(deadline_at(CLOCK_REALTIME, until, &deadline))) return -1;
    enter_runtime();
    int found = wait_for_fds(&entry, 1, deadline);
    bool is_interrupted = found < 0 && !current()->restarts;
    if (fail_if(leave_with(is_interrupted ? EINTR : found == 0 ? ETIMEDOUT : 0))) return -1;
  }
}

REPLACES int mq_timedsend(mqd_t queue, const char *message, size_t size, unsigned priority,
                          const struct timespec *until) {
  return exchange(SYS_mq_timedsend, queue, message, size, priority, until);
}

REPLACES int mq_send(mqd_t queue, const char *message, size_t size, unsigned priority) {
  return exchange(SYS_mq_timedsend, queue, message, size, priority, NULL);
}

REPLACES ssize_t mq_timedreceive(mqd_t queue, char *message, size_t size, unsigned *priority,
                                 const struct timespec *until) {
  return exchange(SYS_mq_timedreceive, queue, message, size, (long)priority, until);
}

REPLACES ssize_t mq_receive(mqd_t queue, char *message, size_t size, unsigned *priority) {
  return exchange(SYS_mq_timedreceive, queue, message, size, (long)priority, NULL);
}
