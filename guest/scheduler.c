/* The lists that threads move between, and blocking and waking. */
#include "internal.h"

#define JOURNAL_SLOTS 64
#define SHARED_RETRY (SECOND / 1000)

extra_t extras[MAXTHREADS];
queue_t ready, sleeping, unused;
volatile int busy, switch_requested, preemption_due, attention_due;
int ohmthread_idle, live_threads;

/* The threads whose state changed most recently, so that a debugger need not read the whole table. */
struct {
  unsigned count;
  unsigned short slots[JOURNAL_SLOTS];
} ohmthread_journal;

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
  long thread = deadlines.first ? threads[deadlines.first].wake_at : NEVER;
  return !thread || (alarm_at && alarm_at < thread) ? alarm_at : thread;
}

void set_state(int id, short state) {
  threads[id].state = state;
  ohmthread_journal.slots[ohmthread_journal.count % JOURNAL_SLOTS] = id;
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  ohmthread_journal.count++;
}

void withdraw(int id) {
  unlink_thread(id);
  if (threads[id].wake_at) remove_deadline(id);
  threads[id].waits_on = NULL;
}

/* Ends a thread's wait, if there is one. `result` is what its block() returns. */
void wake(int id, int result) {
  if (threads[id].state != THREAD_SLEEPING && threads[id].state != THREAD_WAITING) return;
  withdraw(id);
  extras[id].wait_result = result;
  set_state(id, THREAD_ACTIVE);
  append(&ready, id);
}

void wake_all(queue_t *queue) {
  while (queue->first) wake(queue->first, 0);
}

void wake_due_threads(void) {
  long time = now();
  while (deadlines.first && threads[deadlines.first].wake_at <= time) wake(deadlines.first, ETIMEDOUT);
  if (alarm_at && alarm_at <= time) ring_alarm();
  if (io_waiters.first) poll_io_waiters(&(struct timespec){0, 0}, NULL);
  route_signals();
}

static void call_scheduler(void) {
  expect_signal_now();
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  switch_requested = 1;
  while (switch_requested) {
    raise_here(SIGALRM);
    /* Either a debugger dropped the signal, or we are in a signal handler that has it blocked. */
    if (switch_requested) change_mask(SIG_UNBLOCK, SIGNAL_BIT(SIGALRM));
  }
}

/* Returns when this thread runs again, or when no thread is left. */
void leave_cpu(reason_t reason) {
  int saved_errno = errno;
  threads[self()].reason = reason;
  call_scheduler();
  while (ohmthread_idle && live_threads > 0) {
    wait_while_idle();
    call_scheduler();
  }
  errno = saved_errno;
}

void begin_wait(queue_t *queue, reason_t reason, void *object, long deadline) {
  tcb_t *thread = &threads[self()];
  thread->reason = reason;
  thread->waits_on = object;
  thread->wake_at = deadline;
  if (deadline) add_deadline(self());
  append(queue, self());
  set_state(self(), reason == REASON_SLEEP ? THREAD_SLEEPING : THREAD_WAITING);
}

/* Returns 0 when woken, ETIMEDOUT, EINTR after a signal handler has run, or EAGAIN after any other disturbance. */
int block(queue_t *queue, reason_t reason, void *object, long deadline) {
  if (thread_count == 0) initialize_threading();
  extra_t *me = &extras[self()];
  if (!(me->pending & ~blocked_by(self()))) {
    begin_wait(queue, reason, object, deadline);
    leave_cpu(reason);
    if (me->wait_result != EINTR) return me->wait_result;
  }

  unsigned handlers_run = me->handlers_run;
  attention_due = 1;
  leave_runtime();
  enter_runtime();
  return me->handlers_run == handlers_run ? EAGAIN : EINTR;
}

/* Another process cannot wake our threads, so those that wait for something shared look again every millisecond. */
int block_briefly(reason_t reason, void *object, long deadline) {
  long retry = now() + SHARED_RETRY;
  if (deadline && deadline <= retry) return block(&sleeping, reason, object, deadline);
  int result = block(&sleeping, reason, object, retry);
  return result == ETIMEDOUT ? EAGAIN : result;
}

int ohmthread_yield(void) {
  enter_runtime();
  if (thread_count > 0) leave_cpu(REASON_YIELD);
  return leave_with(0);
}

ALSO_NAMED(sched_yield, ohmthread_yield);
ALSO_NAMED(pthread_yield, ohmthread_yield);
