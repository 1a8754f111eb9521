// Fibers that keep their work in a std::function, behind two functions of the library whose names give nothing away.
// With -DNO_CURRENT no variable leads to a TCB, and the first of them calls the work itself.
#include "turns.h"
#include <functional>
#include <ucontext.h>

struct Fiber {
  ucontext_t context;
  std::function<void()> work;
  char stack[65536];
};
static Fiber fibers[3];

#ifdef NO_CURRENT
static void pass_on(int from) { swapcontext(&fibers[from].context, &fibers[(from + 1) % 3].context); }
static void outer(int index) { fibers[index].work(); }
#else
static Fiber *current = fibers;
static void pass_on(int from) {
  current = &fibers[(from + 1) % 3];
  swapcontext(&fibers[from].context, &current->context);
}
static __attribute__((noinline)) void inner() {
  current->work();
  puts("over");
}
static void outer(int) {
  inner();
  puts("over");
}
#endif

static void give(int index, std::function<void()> work) {
  Fiber &fiber = fibers[index];
  fiber.work = work;
  getcontext(&fiber.context);
  fiber.context.uc_stack = {fiber.stack, 0, sizeof fiber.stack};
  makecontext(&fiber.context, (void (*)())outer, 1, index);
}

void sow() { TAKE_TURNS("sow", 9, pass_on(1)) }
void reap(int index) { TAKE_TURNS("reap", 9, pass_on(index)) }

int main() {
  give(1, sow);
  give(2, std::bind(reap, 2));
  TAKE_TURNS("main", 5, pass_on(0))
  puts("main");
}
