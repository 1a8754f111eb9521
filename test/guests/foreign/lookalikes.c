/* Two tasks hand the CPU to each other, and each knows its own TCB. No variable names the running one, but two look
 * as if they did: the newest task, and the one that switched last. */
#include <stdlib.h>
#include <ucontext.h>

struct task {
  ucontext_t context;
  struct task *partner;
};
static struct task *newest, *origin;

static void pass_on(struct task *self) {
  origin = self;
  swapcontext(&self->context, &self->partner->context);
}

static void echo(struct task *self) {
  for (;;) pass_on(self);
}

int main(void) {
  struct task first, second = {.partner = &first};
  first.partner = newest = &second;
  getcontext(&second.context);
  second.context.uc_stack = (stack_t){.ss_sp = malloc(32768), .ss_size = 32768};
  makecontext(&second.context, (void (*)(void))echo, 1, &second);
  for (int round = 0; round < 5; round++) pass_on(&first);
}
