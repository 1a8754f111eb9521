/* A TCB from set-up to release: joining, detaching, and clearing up after a thread that has ended. */
#include "internal.h"

/* The latest thread to end, whose stack is still there. */
static int zombie;

/* The priorities of the real-time policies would mean nothing to a round robin. */
static bool wants_priority(const pthread_attr_t *attr) {
  int inherit, policy;
  pthread_attr_getinheritsched(attr, &inherit);
  pthread_attr_getschedpolicy(attr, &policy);
  return inherit == PTHREAD_EXPLICIT_SCHED && policy != SCHED_OTHER;
}

int set_up_thread(int id, const pthread_attr_t *attr) {
  static unsigned long serial;
  /* Main has its stack, and may have used its keys and signal mask already. */
  if (id != 1) {
    threads[id] = (tcb_t){0};
    extras[id] = (extra_t){0};
    int error = attr && wants_priority(attr) ? EPERM : allocate_stack(id, attr);
    if (error) {
      append(&unused, id);
      return error;
    }
  }
  int detach_state;
  if (attr && pthread_attr_getdetachstate(attr, &detach_state) == 0) {
    threads[id].detached = detach_state == PTHREAD_CREATE_DETACHED;
  }
  prepare_context(id);
  threads[id].serial = ++serial;
  thread_count++;
  live_threads++;
  set_state(id, THREAD_ACTIVE);
  return 0;
}

bool exists(pthread_t thread) {
  return thread == (pthread_t)self() || (thread < MAXTHREADS && threads[thread].state != THREAD_NO_SUCH_STATE);
}

void release_thread(int id) {
  if (id == zombie) zombie = 0;
  free_stack(id);
  set_state(id, THREAD_NO_SUCH_STATE);
  thread_count--;
  if (id != 1) append(&unused, id);
}

void bury_zombie(void) {
  if (!zombie || zombie == tid) return;
  if (threads[zombie].detached) release_thread(zombie);
  else free_stack(zombie);
  zombie = 0;
}

void become_zombie(void) {
  bury_zombie();
  zombie = self();
  live_threads--;
  wake_all(&extras[zombie].joiner);
}

/* Also after it has ended, so that the error does not depend on timing. */
static bool is_detached(pthread_t thread) {
  return thread < MAXTHREADS && threads[thread].detached;
}

static int join(pthread_t thread, void **value_ptr, bool waits, const struct timespec *until) {
  enter_runtime();
  if (is_detached(thread)) return leave_with(EINVAL);
  if (!exists(thread)) return leave_with(ESRCH);
  tcb_t *target = &threads[thread];
  if (thread == ohmthread_self() || target->waits_on == &threads[self()]) return leave_with(EDEADLK);
  if (extras[thread].joined) return leave_with(EINVAL);

  while (target->state != THREAD_EXIT) {
    long deadline;
    int error = waits ? deadline_at(CLOCK_REALTIME, until, &deadline) : EBUSY;
    if (error) return leave_with(error);
    cancellation_point();
    extras[thread].joined = true;
    extras[self()].joins = thread;
    block(&extras[thread].joiner, REASON_JOIN, target, deadline);
    abandon_join();
  }
  if (value_ptr) *value_ptr = target->retval;
  release_thread(thread);
  return leave_with(0);
}

/* The thread that this one was joining can be joined by another. */
void abandon_join(void) {
  extra_t *me = &extras[self()];
  extras[me->joins].joined = false;
  me->joins = 0;
}

int ohmthread_join(pthread_t thread, void **value_ptr) {
  return join(thread, value_ptr, true, NULL);
}

REPLACES int pthread_tryjoin_np(pthread_t thread, void **value_ptr) {
  return join(thread, value_ptr, false, NULL);
}

REPLACES int pthread_timedjoin_np(pthread_t thread, void **value_ptr, const struct timespec *until) {
  return join(thread, value_ptr, true, until);
}

int ohmthread_detach(pthread_t thread) {
  enter_runtime();
  if (is_detached(thread)) return leave_with(EINVAL);
  if (!exists(thread)) return leave_with(ESRCH);
  if (extras[thread].joined) return leave_with(0); /* its joiner releases it */
  if (threads[thread].state == THREAD_EXIT) release_thread(thread);
  else threads[thread].detached = 1;
  return leave_with(0);
}

pthread_t ohmthread_self(void) {
  return self();
}

int ohmthread_equal(pthread_t one, pthread_t other) {
  return one == other;
}

ALSO_NAMED(pthread_join, ohmthread_join);
ALSO_NAMED(pthread_detach, ohmthread_detach);
ALSO_NAMED(pthread_self, ohmthread_self);
ALSO_NAMED(pthread_equal, ohmthread_equal);
