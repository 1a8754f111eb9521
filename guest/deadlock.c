/* The report when all threads are blocked for good. */
#include "internal.h"

#define MOST_LINES 20

/* The thread that this one waits for, or 0 where anyone could wake it. */
static int blocker(int id) {
  const tcb_t *thread = &threads[id];
  if (thread->state != THREAD_WAITING) return 0;
  if (thread->reason == REASON_JOIN) return (tcb_t *)thread->waits_on - threads;
  int owner = thread->reason == REASON_MUTEX ? ((ohmthread_mutex_t *)thread->waits_on)->owner : 0;
  return owner > 0 && owner < MAXTHREADS ? owner : 0;
}

static void describe_wait(int id) {
  const tcb_t *thread = &threads[id];
  int other = blocker(id);
  complain("  %s ", describe_thread(id));
  if (thread->reason == REASON_JOIN) {
    complain("joins thread %d\n", other);
  } else if (thread->reason == REASON_MUTEX) {
    complain("waits for mutex %s, held by thread %d%s\n", describe_address(thread->waits_on), other,
             threads[other].state == THREAD_WAITING ? "" : ", which has ended");
  } else {
    const char *kind = thread->reason == REASON_CONDITION ? "condition" : "semaphore";
    complain("waits for %s %s\n", kind, describe_address(thread->waits_on));
  }
}

void report_deadlock(void) {
  static short reached_from[MAXTHREADS];
  static bool shown[MAXTHREADS];
  fflush(stdout);
  complain("ohmthread: deadlock: every thread is blocked\n");

  for (int start = 1; start < MAXTHREADS; start++) {
    int id = start;
    for (; id && !reached_from[id]; id = blocker(id)) reached_from[id] = start;
    if (!id || reached_from[id] != start) continue;
    complain("cycle: %d", id);
    for (int other = blocker(id); other != id; other = blocker(other)) complain(" -> %d", other);
    complain(" -> %d\n", id);
    for (; !shown[id]; id = blocker(id)) {
      shown[id] = true;
      describe_wait(id);
    }
  }

  int others = 0;
  for (int id = 1; id < MAXTHREADS; id++) {
    if (threads[id].state != THREAD_WAITING || shown[id]) continue;
    if (others == 0) complain("blocked:\n");
    if (others++ < MOST_LINES) describe_wait(id);
  }
  if (others > MOST_LINES) complain("  and %d more\n", others - MOST_LINES);
  /* Not exit(): its handlers might wait for the same locks. */
  fflush(NULL);
  _exit(EXIT_FAILURE);
}
