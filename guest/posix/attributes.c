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
  int policy;
  struct sched_param param;
  pthread_getschedparam(id, &policy, &param);
  pthread_attr_setschedpolicy(attr, policy);
  pthread_attr_setschedparam(attr, &param);
  if (id != 1) return pthread_attr_setstack(attr, thread->stack, thread->stack_size);
  struct rlimit limit;
  getrlimit(RLIMIT_STACK, &limit);
  size_t size = limit.rlim_cur == RLIM_INFINITY ? 1UL << 30 : limit.rlim_cur;
  return pthread_attr_setstack(attr, (char *)__libc_stack_end - size, size);
}
