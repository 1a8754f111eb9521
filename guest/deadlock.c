/* The report when threads are blocked for good. */
#include "deadlock.h"

#include "kernel.h"
#include "names.h"
#include "outside.h"
#include "report.h"

#define MOST_LINES 20

bool has_foreign_unlock;

static const char *const AWAITED[] = {
    [REASON_MUTEX] = "mutex",
    [REASON_CONDITION] = "condition",
    [REASON_SEMAPHORE] = "semaphore",
    [REASON_RWLOCK] = "read-write lock",
    [REASON_BARRIER] = "barrier",
    [REASON_FUTEX] = "the future, atomic or futex at",
};

/* The thread that this one waits for, or 0 where anyone could wake it. */
static int blocker(int id) {
  const tcb_t *thread = &threads[id];
  if (thread->state != THREAD_WAITING) return 0;
  if (thread->reason == REASON_JOIN) return (tcb_t *)thread->waits_on - threads;
  /* Both kinds of lock begin with the id of their owner. */
  int owner = thread->reason == REASON_MUTEX || thread->reason == REASON_RWLOCK ? *(int *)thread->waits_on : 0;
  return owner > 0 && owner < MAXTHREADS ? owner : 0;
}

static bool waits_for_good(int id) {
  return threads[id].state == THREAD_WAITING && !threads[id].wake_at;
}

static bool is_everyone_blocked(void) {
  for (int id = 1; id < MAXTHREADS; id++) {
    if (threads[id].state == THREAD_NO_SUCH_STATE || threads[id].state == THREAD_EXIT) continue;
    if (!waits_for_good(id) || extras[id].queue == &io_waiters) return false;
  }
  return true;
}

/* A thread that waits for itself may be using its mutex as a semaphore, and a polled lock's owner may be elsewhere. */
static bool is_in_cycle(int start) {
  int id = start, length = 0;
  for (; id && waits_for_good(id) && !threads[id].polled && length < thread_count; length++) {
    id = blocker(id);
    if (id == start) return length > 0;
  }
  return false;
}

void end_search_at_cycle(void) {
  if (!is_explored() || has_foreign_unlock || !is_in_cycle(self())) return;
  tell_search(SAW_CYCLE);
  report_deadlock();
}

static void describe_wait(int id) {
  const tcb_t *thread = &threads[id];
  int other = blocker(id);
  complain("  %s ", describe_thread(id));
  if (thread->reason == REASON_JOIN) {
    complain("joins thread %d\n", other);
    return;
  }
  if (thread->reason == REASON_IO) {
    complain("waits in semop(), msgrcv() or msgsnd()\n");
    return;
  }
  complain("waits for %s %s", AWAITED[thread->reason], describe_address(thread->waits_on));
  if (other) complain(", held by thread %d", other);
  complain("%s\n", other && threads[other].state != THREAD_WAITING ? ", which has ended" : "");
}

void report_deadlock(void) {
  static short reached_from[MAXTHREADS];
  static bool shown[MAXTHREADS];
  tell_search(SAW_DEADLOCK);
  fflush_unlocked(stdout);
  bool is_total = is_everyone_blocked();
  complain("ohmthread: deadlock: %s\n", is_total ? "every thread is blocked" : "some threads wait for each other");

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
  for (int id = 1; id < MAXTHREADS && is_total; id++) {
    if (threads[id].state != THREAD_WAITING || shown[id]) continue;
    if (others == 0) complain("blocked:\n");
    if (others++ < MOST_LINES) describe_wait(id);
  }
  if (others > MOST_LINES) complain("  and %d more\n", others - MOST_LINES);
  /* Not exit(): its handlers might wait for the same locks. */
  fflush(NULL);
  _exit(EXIT_FAILURE);
}
