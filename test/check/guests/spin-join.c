/* A cooperative library with a scheduler on a stack of its own, whose join yields until its thread is done.
 * It is correct, unless argv[1] names one of the mistakes that IS() asks for. Those that begin with "fine" are none.
 */
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>
#include <unistd.h>

#define IS(name) (strcmp(variant, name) == 0)

enum { WORKERS = 3, TURNS = 40, STACK_BYTES = 32768, QUEUE = 16 };

struct tcb {
  int id;
  enum { READY, BLOCKED, FINISHED } state;
  int sleep_turns;
  char *stack;
  ucontext_t context;
};

static const char *variant = "";
static struct tcb *current, *all[WORKERS + 1], *queue[QUEUE], *waiter;
static unsigned head, tail;
static ucontext_t scheduler;

static void enqueue(struct tcb *thread) { queue[tail++ % QUEUE] = thread; }

static void schedule(int unused) {
  (void)unused;
  for (;;) {
    for (int id = 1; id <= WORKERS; id++) {
      if (all[id] && all[id]->sleep_turns > 0 && --all[id]->sleep_turns == 0 && all[id] != current &&
          !IS("ends-sleep-without-enqueueing"))
        enqueue(all[id]);
    }
    if (!IS("picks-yielder-again")) {
      if (current->state == READY && current->sleep_turns == 0) enqueue(current);
      current = queue[head++ % QUEUE];
    }
    swapcontext(&scheduler, &current->context);
  }
}

static void thread_yield(void) { swapcontext(&current->context, &scheduler); }

static void thread_sleep(int turns) {
  current->sleep_turns = turns;
  swapcontext(&current->context, &scheduler);
}

static void event_wait(void) {
  current->state = BLOCKED;
  waiter = current;
  swapcontext(&current->context, &scheduler);
}

static void event_post(void) {
  if (IS("never-wakes")) return;
  waiter->state = READY;
  enqueue(waiter);
}

static void thread_join(int id) {
  while (all[id] && all[id]->state != FINISHED) {
    /* Without this, the stops would take most of the time. */
    usleep(2000);
    thread_yield();
  }
}

/* Its memory is left as it was, apart from what malloc writes into a block that is free. */
static void kill_without_dequeueing(int id) {
  free(all[id]->stack);
  free(all[id]);
  all[id] = NULL;
}

static void work(int id) {
  if (id == 1) event_wait();
  for (int turn = 0; turn < TURNS; turn++) {
    if (id == 2 && turn == 3) event_post();
    if (id == 3 && turn == 3) thread_sleep(9);
    if (id == 2 && turn == 20 && IS("frees-queued-thread")) kill_without_dequeueing(1);
    thread_yield();
  }
}

static void start(int id) {
  work(id);
  current->state = FINISHED;
}

static char *prepare(ucontext_t *context, void (*function)(int), int argument) {
  getcontext(context);
  context->uc_stack = (stack_t){.ss_sp = malloc(STACK_BYTES), .ss_size = STACK_BYTES};
  context->uc_link = &scheduler;
  makecontext(context, (void (*)(void))function, 1, argument);
  return context->uc_stack.ss_sp;
}

int main(int argc, char **argv) {
  if (argc > 1) variant = argv[1];
  prepare(&scheduler, schedule, 0);
  current = all[0] = calloc(1, sizeof *current);
  for (int turn = 0; turn < 10 && IS("fine-after-yielding-alone"); turn++) thread_yield();
  for (int id = 1; id <= WORKERS; id++) {
    all[id] = calloc(1, sizeof *current);
    all[id]->id = id;
    all[id]->stack = prepare(&all[id]->context, IS("returns-unmarked") ? work : start, id);
    enqueue(all[id]);
  }
  for (int id = 1; id <= WORKERS; id++) thread_join(id);
}
