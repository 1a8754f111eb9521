/* No variable names the running coroutine, but one counts the steps. Each coroutine is entered once to set it up, so
 * for the first few switches that counter has a value of its own for each stack. */
#include <stdio.h>
#include <stdlib.h>
#include <ucontext.h>

#ifndef COUNTER
#define COUNTER steps
#endif

struct coroutine {
  ucontext_t own, caller;
  int id;
};
static volatile int COUNTER;

static void give_back(struct coroutine *self) {
  printf("%d>0\n", self->id);
  swapcontext(&self->own, &self->caller);
}

static void resume(struct coroutine *coroutine) {
  printf("0>%d\n", coroutine->id);
  swapcontext(&coroutine->caller, &coroutine->own);
}

static void produce(struct coroutine *self) {
  for (give_back(self);; give_back(self)) COUNTER++;
}

int main(void) {
  struct coroutine all[2];
  for (int i = 0; i < 2; i++) {
    getcontext(&all[i].own);
    all[i].id = i + 1;
    all[i].own.uc_stack = (stack_t){.ss_sp = malloc(32768), .ss_size = 32768};
    makecontext(&all[i].own, (void (*)(void))produce, 1, &all[i]);
    resume(&all[i]);
  }
  for (int turn = 0; turn < 8; turn++, COUNTER++) resume(&all[turn % 2]);
}
