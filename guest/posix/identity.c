/* Which threads there are, and what they are called. */
#include "posix.h"

/* Above every id that Linux gives out, so that a call that takes one to the kernel fails, and hits no other process. */
#define FIRST_KERNEL_ID (1 << 22)

posix_thread_t posix_threads[MAXTHREADS];
int first_thread = 1;

bool exists(pthread_t thread) {
  return thread == (pthread_t)self() || (thread < MAXTHREADS && threads[thread].state != THREAD_NO_SUCH_STATE);
}

bool is_alive(int id) {
  return exists(id) && threads[id].state != THREAD_EXIT;
}

pid_t kernel_id_of(int id) {
  return FIRST_KERNEL_ID + id;
}

/* 0 for an id that is none of ours. */
int thread_with_kernel_id(pid_t kernel_id) {
  if (kernel_id == getpid()) return first_thread;
  return kernel_id > FIRST_KERNEL_ID && kernel_id < FIRST_KERNEL_ID + MAXTHREADS ? kernel_id - FIRST_KERNEL_ID : 0;
}

pid_t own_kernel_id(void) {
  if (is_kernel_thread()) return SYSTEM_CALL(SYS_gettid);
  return self() == first_thread ? getpid() : kernel_id_of(self());
}

REPLACES pid_t gettid(void) {
  return own_kernel_id();
}

pthread_t ohmthread_self(void) {
  return self();
}

int ohmthread_equal(pthread_t one, pthread_t other) {
  return one == other;
}

REPLACES int pthread_setname_np(pthread_t id, const char *name) {
  if (!exists(id)) return ESRCH;
  if (strlen(name) >= sizeof posix_threads[id].name) return ERANGE;
  strcpy(posix_threads[id].name, name);
  return 0;
}

REPLACES int pthread_getname_np(pthread_t id, char *name, size_t size) {
  if (!exists(id)) return ESRCH;
  if (size < sizeof posix_threads[id].name) return ERANGE;
  snprintf(name, size, "%.15s", *posix_threads[id].name ? posix_threads[id].name : program_invocation_short_name);
  return 0;
}

ALSO_NAMED(pthread_self, ohmthread_self);
ALSO_NAMED(pthread_equal, ohmthread_equal);
