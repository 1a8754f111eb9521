/* A cooperative library with a dispatcher, whose states are macros with Portuguese names. No thread is ever
 * preempted. It is correct, unless argv[1] names one of the mistakes that IS() asks for.
 */
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include "dispatcher-states.h"

#define IS(name) (strcmp(variant, name) == 0)

enum { WORKERS = 3, TURNS = 60, STACK_BYTES = 32768 };

struct task {
  int id;
  short estado;
  struct task *next;
  ucontext_t context;
};

static const char *variant = "";
static struct task *first, *last, *current, *sleeper;
static ucontext_t dispatcher;

static void enqueue(struct task *task) {
  task->next = NULL;
  *(first ? &last->next : &first) = task;
  last = task;
}

static void leave(short estado) {
  current->estado = estado;
  swapcontext(&current->context, &dispatcher);
}

static void task_yield(void) {
  enqueue(current);
  leave(PRONTA);
}

static void wait_for_call(void) {
  sleeper = current;
  leave(SUSPENSA);
}

static void call_sleeper(void) {
  if (!sleeper) return;
  sleeper->estado = PRONTA;
  if (!IS("wakes-without-enqueueing")) enqueue(sleeper);
  sleeper = NULL;
}

static void mutex_lock(struct task **owner) {
  while (*owner) leave(SUSPENSA);
  *owner = current;
}

static void sem_down(void) {
  leave(SUSPENSA);
}

static void work(int id) {
  static struct task *owner;
  if (IS("never-unlocks")) mutex_lock(&owner);
  if (IS("never-unlocks")) leave(TERMINADA);
  if (IS("fine-with-idle-workers") && id > 1) sem_down();
  if (IS("fine-with-idle-workers")) leave(TERMINADA);
  if (IS("gives-up")) sem_down();
  if (id == 1) wait_for_call();
  for (int turn = 0; turn < (id == 1 ? 2 : TURNS); turn++) {
    if (turn == 5) call_sleeper();
    task_yield();
  }
  if (IS("enqueues-zombie")) enqueue(current);
  for (;;) leave(TERMINADA);
}

int main(int argc, char **argv) {
  if (argc > 1) variant = argv[1];
  for (int id = 1; id <= WORKERS; id++) {
    struct task *task = calloc(1, sizeof *task);
    task->id = id;
    getcontext(&task->context);
    task->context.uc_stack = (stack_t){.ss_sp = malloc(STACK_BYTES), .ss_size = STACK_BYTES};
    makecontext(&task->context, (void (*)(void))work, 1, id);
    enqueue(task);
  }
  while (first) {
    current = first;
    first = first->next;
    if (current->estado == PRONTA) current->estado = EXECUTANDO;
    swapcontext(&dispatcher, &current->context);
    current = NULL;
  }
  return IS("gives-up");
}
