/* Threads switch by longjmp, and each sets `current` only when it arrives. With NUMBERED undefined, nobody fills in
 * `id`, so that all have the same. */
#include <setjmp.h>
#include <stdio.h>

#define STACK_BYTES 32768

struct thread {
  int id;
  jmp_buf saved;
  void (*body)(void);
  char *stack;
};
static struct thread threads[4], *current = threads;
static _Alignas(16) char stacks[4][STACK_BYTES];

static void arrive(struct thread *self) {
  current = self;
  self->body();
}

static void hand_over(const char *name, int to) {
  struct thread *self = current, *next = &threads[to];
  puts(name);
  if (_setjmp(self->saved)) {
    current = self;
    return;
  }
  if (next->stack || to == 0) _longjmp(next->saved, 1);
  next->stack = stacks[to];
  __asm__ volatile("mov %0, %%rsp\n\tcall *%2" : : "r"(next->stack + STACK_BYTES), "D"(next), "r"(arrive) : "memory");
}

static void sow(void) {
  for (;;) hand_over("sow", 0);
}

static void water(void) {
  for (;;) hand_over("water", 1);
}

static void reap(void) {
  for (;;) hand_over("reap", 2);
}

int main(void) {
  void (*bodies[])(void) = {NULL, sow, water, reap};
  for (int turn = 0; turn < 6; turn++) {
    int slot = 1 + turn % 3;
    threads[slot].body = bodies[slot];
#ifdef NUMBERED
    threads[slot].id = slot;
#endif
    hand_over("main", slot);
  }
  puts("main");
}
