/* What priorities do. With n CPUs, Linux would run the n threads with the highest priorities. So those, and any that are
 * level with them, take turns here, and the others wait. The highest waiter for a lock is woken first. */
#include "posix.h"

#include <sched.h>

/* 0 until a thread has a priority, so that other programs pay nothing. */
static int cpu_count;

void begin_using_priorities(void) {
  cpu_set_t cpus;
  cpu_count = sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? CPU_COUNT(&cpus) : CPU_SETSIZE;
}

static int own_priority(int id) {
  return posix_threads[id].scheduling.priority;
}

/* The handler runs as the thread leaves the runtime. */
void choose_anew(void) {
  if (cpu_count && thread_count > 0) preemption_due = 1;
}

void on_ready(int id) {
  if (cpu_count && own_priority(id) > own_priority(self())) choose_anew();
}

int first_waiter(const queue_t *queue) {
  int best = queue->first;
  for (int id = best; cpu_count && id && extras[id].queue == queue; id = threads[id].next) {
    if (own_priority(id) > own_priority(best)) best = id;
  }
  return best;
}

static int priority_with_ceilings(int id) {
  int priority = PRIORITIES - 1;
  while (priority > own_priority(id) && !posix_threads[id].ceilings_held[priority]) priority--;
  return priority;
}

/* The thread that inherits this one's priority, or 0. */
static int blocker_of(int id) {
  const ohmthread_mutex_t *mutex = threads[id].waits_on;
  bool waits = threads[id].state == THREAD_WAITING && threads[id].reason == REASON_MUTEX && mutex;
  return waits && mutex->protocol == PTHREAD_PRIO_INHERIT && !mutex->shared ? mutex->owner : 0;
}

/* Decides which of the ready threads would get no CPU just now. */
static void mark_outranked(void) {
  static unsigned char priorities[MAXTHREADS];
  int end = 1, runnable[PRIORITIES] = {0}, least = PRIORITIES - 1;
  for (int seen = 0; seen < thread_count && end < MAXTHREADS; end++) {
    seen += threads[end].state != THREAD_NO_SUCH_STATE;
    priorities[end] = priority_with_ceilings(end);
  }
  for (int id = 1; id < end; id++) {
    for (int heir = blocker_of(id); heir > 0 && heir < end && priorities[heir] < priorities[id]; heir = blocker_of(heir)) {
      priorities[heir] = priorities[id];
    }
  }
  for (int id = 1; id < end; id++) runnable[priorities[id]] += threads[id].state == THREAD_ACTIVE;
  for (int taken = runnable[least]; taken < cpu_count && least > 0;) taken += runnable[--least];
  for (int id = 1; id < end; id++) {
    bool outranked = threads[id].state == THREAD_ACTIVE && priorities[id] < least;
    if (outranked == threads[id].outranked) continue;
    threads[id].outranked = outranked;
    set_state(id, threads[id].state); /* so that a debugger looks at it */
  }
}

/* Turns the ready list until a thread that may run is at its front. */
void on_choosing(void) {
  if (!cpu_count || !ready.first) return;
  mark_outranked();
  if (threads[tid].state == THREAD_ACTIVE) make_ready(tid);
  for (int turns = 0; turns < thread_count && threads[ready.first].outranked; turns++) append(&ready, take_first(&ready));
}
