/* Threads that yield. Main is always runnable and never in the queue: it is picked only when that is empty.
 * SPARE is the name of the variable that points at its TCB. */
#include <stdlib.h>
#include <ucontext.h>

enum { WORKERS = 3, TURNS = 60, STACK_BYTES = 32768 };

static struct thread {
  int id;
  enum { READY, RUNNING, ZOMBIE } status;
  ucontext_t context;
  struct thread *next;
} *head, *tail, *running, *SPARE;

static void enqueue(struct thread *thread) {
  thread->next = NULL;
  *(head ? &tail->next : &head) = thread;
  tail = thread;
}

static void run_next(void) {
  struct thread *from = running;
  running = head ? head : SPARE;
  if (head) head = head->next;
  running->status = RUNNING;
  if (running != from) swapcontext(&from->context, &running->context);
}

static void yield(void) {
  running->status = READY;
  if (running != SPARE) enqueue(running);
  run_next();
}

static void work(void) {
  for (int turn = 0; turn < TURNS; turn++) yield();
  running->status = ZOMBIE;
  run_next();
}

int main(void) {
  running = SPARE = calloc(1, sizeof *running);
  for (int id = 1; id <= WORKERS; id++) {
    struct thread *thread = calloc(1, sizeof *thread);
    thread->id = id;
    getcontext(&thread->context);
    thread->context.uc_stack = (stack_t){.ss_sp = malloc(STACK_BYTES), .ss_size = STACK_BYTES};
    makecontext(&thread->context, work, 0);
    enqueue(thread);
  }
  yield();
}
