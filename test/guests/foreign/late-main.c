/* `current` names main only once, when the last task goes back to it. */
#include <stdio.h>
#include <stdlib.h>
#include <ucontext.h>

#define TASKS 3
#define ROUNDS 4

struct task {
  int id;
  ucontext_t context;
};
static struct task *current, *first, *ring[TASKS];

static void resume(struct task *from, struct task *to) {
  current = to;
  swapcontext(&from->context, &to->context);
}

static void say(const char *name) {
  puts(name);
  fflush(stdout);
}

static void go_round(int place, const char *name) {
  for (int round = 1;; round++) {
    say(name);
    resume(ring[place], round == ROUNDS && place == TASKS - 1 ? first : ring[(place + 1) % TASKS]);
  }
}

static void red(void) { go_round(0, "red"); }
static void green(void) { go_round(1, "green"); }
static void blue(void) { go_round(2, "blue"); }

int main(void) {
  void (*functions[TASKS])(void) = {red, green, blue};
  for (int place = 0; place < TASKS; place++) {
    struct task *task = ring[place] = calloc(1, sizeof *task);
    task->id = place + 1;
    getcontext(&task->context);
    task->context.uc_stack = (stack_t){.ss_sp = malloc(65536), .ss_size = 65536};
    makecontext(&task->context, functions[place], 0);
  }
  first = calloc(1, sizeof *first);
  first->id = 99;
  say("main");
  resume(first, ring[0]);
  say("main");
}
