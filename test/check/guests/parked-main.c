/* Threads that yield, in a table whose first slot is main's. That slot stays in the state RUNNING, so main is never
 * picked again, and the last thread ends the program. argv[1] names the mistake.
 * The switch is swapcontext with -DBY_CONTEXT, and otherwise in assembly. */
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include "transfer.h"

#define IS(name) (strcmp(variant, name) == 0)

enum { SLOTS = 4, TURNS = 50, STACK_WORDS = 4096 };

static struct thread {
  enum { FREE, RUNNING, RUNNABLE } state;
#ifdef BY_CONTEXT
  ucontext_t context;
#else
  uintptr_t *sp;
#endif
} all[SLOTS], *current = all;
static _Alignas(16) uintptr_t stacks[SLOTS][STACK_WORDS];
static const char *variant;

static void schedule(void) {
  struct thread *from = current;
  for (int step = 1; (current = &all[(from - all + step) % SLOTS])->state != RUNNABLE; step++) {
    if (step == SLOTS) exit(0);
  }
  current->state = RUNNING;
  if (current == from) return;
#ifdef BY_CONTEXT
  swapcontext(&from->context, &current->context);
#else
  transfer(&from->sp, current->sp);
#endif
}

static void yield(void) {
  if (!(IS("stays-running") && current == &all[2])) current->state = RUNNABLE;
  schedule();
}

static void work(void) {
  for (int turn = 0; turn < TURNS; turn++) yield();
  current->state = FREE;
  schedule();
}

static void create(int slot) {
  all[slot].state = RUNNABLE;
#ifdef BY_CONTEXT
  getcontext(&all[slot].context);
  all[slot].context.uc_stack = (stack_t){.ss_sp = stacks[slot], .ss_size = sizeof stacks[slot]};
  makecontext(&all[slot].context, work, 0);
#else
  uintptr_t *first = &stacks[slot][STACK_WORDS - 4];
  *first = (uintptr_t)work;
  all[slot].sp = first - (IS("frame-off") ? 5 : 6);
#endif
}

int main(int argc, char **argv) {
  variant = argv[argc - 1];
  current->state = RUNNING;
  for (int slot = 1; slot < SLOTS; slot++) create(slot);
  schedule();
}
