/* What a thread can be asked about. The attribute objects themselves are the C library's. */
#include "posix.h"

#include <sys/resource.h>

#include "../stack.h"

extern void *__libc_stack_end;

REPLACES int pthread_attr_getstacksize(const pthread_attr_t *attr, size_t *size) {
  void *stack;
  pthread_attr_getstack(attr, &stack, size);
  if (*size == 0) *size = default_stack_size();
  return 0;
}

REPLACES int pthread_getattr_np(pthread_t id, pthread_attr_t *attr) {
  if (!exists(id)) return ESRCH;
  const tcb_t *thread = &threads[id];
  pthread_attr_init(attr);
  pthread_attr_setdetachstate(attr, thread->detached ? PTHREAD_CREATE_DETACHED : PTHREAD_CREATE_JOINABLE);
  pthread_attr_setguardsize(attr, extras[id].guard_size);
  if (id != 1) return pthread_attr_setstack(attr, thread->stack, thread->stack_size);
  struct rlimit limit;
  getrlimit(RLIMIT_STACK, &limit);
  size_t size = limit.rlim_cur == RLIM_INFINITY ? 1UL << 30 : limit.rlim_cur;
  return pthread_attr_setstack(attr, (char *)__libc_stack_end - size, size);
}

/* All threads are equal. Asking for more gets the answer that an unprivileged process gets. */
REPLACES int pthread_setschedparam(pthread_t id, int policy, const struct sched_param *param) {
  if (!exists(id)) return ESRCH;
  int priority = param->sched_priority, least = sched_get_priority_min(policy);
  if (least < 0 || priority < least || priority > sched_get_priority_max(policy)) return EINVAL;
  return policy == SCHED_OTHER ? 0 : EPERM;
}

REPLACES int pthread_setschedprio(pthread_t id, int priority) {
  return pthread_setschedparam(id, SCHED_OTHER, &(struct sched_param){priority});
}

REPLACES int pthread_getschedparam(pthread_t id, int *policy, struct sched_param *param) {
  if (!exists(id)) return ESRCH;
  *policy = SCHED_OTHER;
  param->sched_priority = 0;
  return 0;
}
