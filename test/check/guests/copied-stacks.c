/* Coroutines that all run on one stack, and keep a copy of their frames while they are suspended. That stack is the
 * first member of the scheduler's struct, which also holds the index of the one that runs.
 * With an argument, main leaves after one round. */
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

enum { COROUTINES = 3, TURNS = 12, STACK_BYTES = 1 << 16, COPIED_BYTES = 512 };

struct coroutine {
  enum { READY, RUNNING, SUSPENDED, DEAD } status;
  ucontext_t context;
  char *frames;
};

static struct schedule {
  char stack[STACK_BYTES];
  ucontext_t outside;
  int running;
  struct coroutine **co;
} *S;

static void suspend(void) {
  struct coroutine *self = S->co[S->running];
  self->status = SUSPENDED;
  swapcontext(&self->context, &S->outside);
}

static void work(void) {
  for (int turn = 0; turn < TURNS; turn++) suspend();
  S->co[S->running]->status = DEAD;
}

static void resume(int id) {
  struct coroutine *co = S->co[S->running = id];
  char *frames = S->stack + STACK_BYTES - COPIED_BYTES;
  if (co->status == READY) {
    getcontext(&co->context);
    co->context.uc_stack = (stack_t){.ss_sp = S->stack, .ss_size = STACK_BYTES};
    co->context.uc_link = &S->outside;
    makecontext(&co->context, work, 0);
  } else {
    memcpy(frames, co->frames, COPIED_BYTES);
  }
  co->status = RUNNING;
  swapcontext(&S->outside, &co->context);
  memcpy(co->frames, frames, COPIED_BYTES);
  S->running = -1;
}

int main(int argc, char **argv) {
  (void)argv;
  S = calloc(1, sizeof *S);
  S->running = -1;
  S->co = calloc(COROUTINES, sizeof *S->co);
  for (int id = 0; id < COROUTINES; id++) {
    S->co[id] = calloc(1, sizeof **S->co);
    S->co[id]->frames = malloc(COPIED_BYTES);
  }
  while (S->co[0]->status != DEAD) {
    for (int id = 0; id < COROUTINES; id++) resume(id);
    if (argc > 1) return 3;
  }
}
