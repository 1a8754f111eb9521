/* While only two tasks run, `odd` is the index of the running one, by chance. Then a third task joins them.
 * With -DPOINTER there is also a variable that does name the running task, though its name does not say so. */
#include <stdio.h>
#include <stdlib.h>
#include <ucontext.h>

#ifndef DUET_ROUNDS
#define DUET_ROUNDS 6
#endif

static struct task {
  ucontext_t context;
  struct task *next;
} tasks[3];
int odd;
#ifdef POINTER
struct task *on_stage = tasks;
#endif

static void take_turn(struct task *self, const char *name) {
  puts(name);
  fflush(stdout);
  odd = !odd;
#ifdef POINTER
  on_stage = self->next;
#endif
  swapcontext(&self->context, &self->next->context);
}

static void early(void) {
  for (;;) take_turn(&tasks[1], "early");
}

static void late(void) {
  for (;;) take_turn(&tasks[2], "late");
}

static void add(int slot, void (*function)(void)) {
  getcontext(&tasks[slot].context);
  tasks[slot].context.uc_stack = (stack_t){.ss_sp = malloc(65536), .ss_size = 65536};
  makecontext(&tasks[slot].context, function, 0);
  tasks[slot].next = tasks;
  tasks[slot - 1].next = &tasks[slot];
}

int main(void) {
  add(1, early);
  for (int round = 0; round < DUET_ROUNDS; round++) take_turn(tasks, "main");
  add(2, late);
  for (int round = 0; round < 3; round++) take_turn(tasks, "main");
  puts("main");
}
