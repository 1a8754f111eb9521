/* A stack starts in a trampoline in assembly, which reaches the thread's function through wrappers in C. No variable
 * leads to a TCB that would hold that function. */
#include <stdio.h>
#include <stdlib.h>

struct fiber {
  void *own, *caller;
  void (*function)(struct fiber *);
};

void exchange(void **save, void *load), ignite(void);
__asm__(".text\n"
        ".type exchange, @function\n"
        "exchange:\n"
        "  push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
        "  mov %rsp, (%rdi); mov %rsi, %rsp\n"
        "  pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp\n"
        "  ret\n"
        ".size exchange, . - exchange\n"
        ".type ignite, @function\n"
        "ignite:\n"
        "  mov %r12, %rdi\n"
#ifdef BY_POINTER
        "  call *%r13\n"
#else
        "  call enter\n"
#endif
        "  ud2\n"
        ".size ignite, . - ignite\n");

__attribute__((noinline)) static void fiber_start(struct fiber *self) {
  self->function(self);
  abort();
}

void enter(struct fiber *self) { fiber_start(self); }

static void knead(struct fiber *self) {
  for (;; exchange(&self->own, self->caller)) puts("knead");
}

static void bake(struct fiber *self) {
  for (;; exchange(&self->own, self->caller)) puts("bake");
}

int main(void) {
  struct fiber fibers[] = {{.function = knead}, {.function = bake}};
  for (int i = 0; i < 2; i++) {
    void **frame = (void **)calloc(4096, sizeof *frame) + 4096 - 7;
    frame[2] = fiber_start;
    frame[3] = &fibers[i];
    frame[6] = ignite;
    fibers[i].own = frame;
  }
  for (int turn = 0; turn < 8; turn++) {
    puts("main");
    exchange(&fibers[turn % 2].caller, fibers[turn % 2].own);
  }
  puts("main");
}
