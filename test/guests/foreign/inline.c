/* Threads that switch in assembly inside a C function. `active` names the first of them before main starts it.
 *
 *   BY_FRAME    the switch loads only rbp, and the function's own `leave` changes the stack. Needs -O0.
 *   ON_ARRIVAL  a thread sets `active` itself, once it has the CPU
 */
#include "turns.h"
#include <stdlib.h>

enum { WORDS = 4096, THREADS = 3 };
struct task { void **sp; void *stack[WORDS]; };
static struct task tasks[THREADS];
static void **starter;
static volatile int active, started;

__attribute__((noinline)) static void hop(void ***from, void **to) {
#ifdef BY_FRAME
  void *volatile frame[4];
  (void)frame, (void)abs(started), getenv("");
  __asm__ volatile("mov %%rbp, %0; mov %1, %%rbp" : "=m"(*from) : "r"(to));
#else
  __asm__ volatile("sub $128, %%rsp; lea 1f(%%rip), %%rax; push %%rax; push %%rbp\n"
                   "mov %%rsp, (%0); mov %1, %%rsp; pop %%rbp; pop %%rax; jmp *%%rax\n"
                   "1: add $128, %%rsp"
                   : "+D"(from), "+S"(to)
                   :
                   : "rax", "rbx", "rcx", "rdx", "r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15", "memory");
#endif
}

static void pass(int self) {
  int next = (self + 1) % THREADS;
#ifdef ON_ARRIVAL
  hop(&tasks[self].sp, tasks[next].sp);
  active = self;
#else
  active = next;
  hop(&tasks[self].sp, tasks[next].sp);
#endif
}

static void red(void) { active = 0; TAKE_TURNS("red", 4, pass(0)); puts("red"); hop(&tasks[0].sp, starter); }
static void green(void) { active = 1; TAKE_TURNS("green", 9, pass(1)); }
static void blue(void) { active = 2; TAKE_TURNS("blue", 9, pass(2)); }

/* Arrays of variable length assign to rsp too, and are no switch. */
__attribute__((noinline)) static void announce(int length) {
  for (int round = 0; round < 1 + started; round++) {
    char name[length];
    snprintf(name, sizeof name, "main");
    puts(name);
  }
}

int main(int argc, char **argv) {
  void (*bodies[])(void) = {red, green, blue};
  for (int i = 0; i < THREADS; i++) {
    tasks[i].sp = (void **)((unsigned long)&tasks[i].stack[WORDS - 4] & -16) - 1;
    tasks[i].sp[1] = bodies[i];
  }
  announce(argc + 8);
  hop(&starter, tasks[0].sp);
  announce(argc + 8);
}
