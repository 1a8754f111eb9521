/* A swapcontext library with a ready queue. It is correct, unless one of these leaves the tick unblocked:
 *   -DRACY_SPAWN   while a new thread is linked into the queue
 *   -DRACY_LOCK    between finding a lock taken and going to sleep on it
 *   -DRACY_YIELD   between taking the next thread off the queue and switching to it
 * An ordinary run ends before any tick. */
#include <assert.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/time.h>
#include <ucontext.h>

struct tcb { ucontext_t context; struct tcb *next; void (*body)(void); char stack[65536]; };
struct queue { struct tcb *head, *tail; };
struct lock { int taken; struct queue waiters; };
static struct tcb first, *current = &first;
static struct queue ready;

static sigset_t mask_tick(int how) {
  sigset_t tick, before;
  sigemptyset(&tick);
  sigaddset(&tick, SIGVTALRM);
  sigprocmask(how, &tick, &before);
  return before;
}
static void put(struct queue *queue, struct tcb *thread) {
  thread->next = NULL;
  if (queue->head) queue->tail->next = thread;
  else queue->head = thread;
  queue->tail = thread;
}
static struct tcb *take(struct queue *queue) {
  struct tcb *thread = queue->head;
  if (thread) queue->head = thread->next;
  return thread;
}
static void run_next(void) {
  struct tcb *self = current;
  current = take(&ready);
  if (current != self) swapcontext(&self->context, &current->context);
}
static void on_tick(int unused) { put(&ready, current); run_next(); }

static void yield(void) {
#ifndef RACY_YIELD
  mask_tick(SIG_BLOCK);
#endif
  put(&ready, current);
  run_next();
  mask_tick(SIG_UNBLOCK);
}
static void enter(void) {
  mask_tick(SIG_UNBLOCK);
  current->body();
  mask_tick(SIG_BLOCK);
  run_next();
}
static void spawn(void (*body)(void)) {
  mask_tick(SIG_BLOCK);
  struct tcb *thread = calloc(1, sizeof *thread);
  thread->body = body;
  getcontext(&thread->context);
  thread->context.uc_stack = (stack_t){.ss_sp = thread->stack, .ss_size = sizeof thread->stack};
  makecontext(&thread->context, enter, 0);
#ifdef RACY_SPAWN
  mask_tick(SIG_UNBLOCK);
#endif
  put(&ready, thread);
  mask_tick(SIG_UNBLOCK);
}
static void acquire(struct lock *lock) {
  mask_tick(SIG_BLOCK);
  while (lock->taken) {
#ifdef RACY_LOCK
    mask_tick(SIG_UNBLOCK);
    struct tcb *self = current;
    mask_tick(SIG_BLOCK);
    put(&lock->waiters, self);
#else
    put(&lock->waiters, current);
#endif
    run_next();
  }
  lock->taken = 1;
  mask_tick(SIG_UNBLOCK);
}
static void release(struct lock *lock) {
  mask_tick(SIG_BLOCK);
  lock->taken = 0;
  for (struct tcb *waiter; (waiter = take(&lock->waiters));) put(&ready, waiter);
  mask_tick(SIG_UNBLOCK);
}

static struct lock guard;
static volatile int finished;

static void worker(void) {
  acquire(&guard);
  int seen = finished;
  yield();
  finished = seen + 1;
  release(&guard);
}
int main(void) {
  signal(SIGVTALRM, on_tick);
  setitimer(ITIMER_VIRTUAL, &(struct itimerval){{0, 10000}, {0, 10000}}, NULL);
  for (int i = 0; i < 3; i++) spawn(worker);
  while (finished < 3) yield();
  assert(finished == 3);
}
