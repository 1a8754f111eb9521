#include "lists.h"

#include "hooks.h"

queue_t ready, sleeping, unused;

/* Sorted by wake_at. It has links of its own, since a timed wait is on a waiting list as well. */
static queue_t deadlines;

void append(queue_t *queue, int id) {
  threads[id].prev = queue->last;
  threads[id].next = 0;
  *(queue->last ? &threads[queue->last].next : &queue->first) = id;
  queue->last = id;
  extras[id].queue = queue;
}

static void unlink_thread(int id) {
  tcb_t *thread = &threads[id];
  queue_t *queue = extras[id].queue;
  if (!queue) return;
  *(thread->prev ? &threads[thread->prev].next : &queue->first) = thread->next;
  *(thread->next ? &threads[thread->next].prev : &queue->last) = thread->prev;
  thread->prev = thread->next = 0;
  extras[id].queue = NULL;
}

int take_first(queue_t *queue) {
  int id = queue->first;
  if (id) unlink_thread(id);
  return id;
}

static void add_deadline(int id) {
  int earlier = deadlines.last, later = 0;
  while (earlier && threads[earlier].wake_at > threads[id].wake_at) {
    later = earlier;
    earlier = extras[earlier].earlier;
  }
  extras[id].earlier = earlier;
  extras[id].later = later;
  *(earlier ? &extras[earlier].later : &deadlines.first) = id;
  *(later ? &extras[later].earlier : &deadlines.last) = id;
}

static void remove_deadline(int id) {
  int earlier = extras[id].earlier, later = extras[id].later;
  *(earlier ? &extras[earlier].later : &deadlines.first) = later;
  *(later ? &extras[later].earlier : &deadlines.last) = earlier;
  threads[id].wake_at = NEVER;
}

long earliest_deadline(void) {
  return deadlines.first ? threads[deadlines.first].wake_at : NEVER;
}

long latest_deadline_until(long time) {
  long latest = NEVER;
  for (int id = deadlines.first; id && threads[id].wake_at <= time; id = extras[id].later) latest = threads[id].wake_at;
  return latest;
}

/* A thread that was woken before it had left the CPU is on the list already. */
void make_ready(int id) {
  if (extras[id].queue != &ready) append(&ready, id);
}

/* Puts the running thread on a waiting list. It goes on running until the next switch. */
void begin_wait(queue_t *queue, reason_t reason, const void *object, long deadline) {
  tcb_t *thread = &threads[self()];
  thread->reason = reason;
  thread->waits_on = (void *)object;
  thread->wake_at = deadline;
  if (deadline) add_deadline(self());
  append(queue, self());
  set_state(self(), reason == REASON_SLEEP ? THREAD_SLEEPING : THREAD_WAITING);
}

/* Takes a thread off whatever lists it is on. */
void withdraw(int id) {
  unlink_thread(id);
  if (threads[id].wake_at) remove_deadline(id);
  threads[id].waits_on = NULL;
  threads[id].polled = false;
}

/* Ends a thread's wait, if there is one. `result` is what its block() returns. */
void wake(int id, int result) {
  if (threads[id].state != THREAD_SLEEPING && threads[id].state != THREAD_WAITING) return;
  withdraw(id);
  extras[id].wait_result = result;
  set_state(id, THREAD_ACTIVE);
  append(&ready, id);
  on_ready(id);
}

/* A private object in shared memory may list the threads of another process. As with glibc, they are out of reach. */
bool wake_waiter(queue_t *queue, int id) {
  if (!id || extras[id].queue != queue) return false;
  wake(id, 0);
  return true;
}

void wake_all(queue_t *queue) {
  while (wake_waiter(queue, queue->first)) {}
}

void wake_timed_out(long time) {
  while (deadlines.first && threads[deadlines.first].wake_at <= time) wake(deadlines.first, ETIMEDOUT);
}
