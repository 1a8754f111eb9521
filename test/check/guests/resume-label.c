/* The switch saves a label of its own as the place to go on at, and pops the registers only there. */
#include <stdio.h>
#include <stdlib.h>

#ifdef FORGETS_R13
#define R13(instruction) "nop"
#else
#define R13(instruction) instruction " %r13"
#endif

struct task {
  void *rsp, *rip;
} tasks[2], *running = tasks;

void switch_to(struct task *from, struct task *to);
__asm__(".text; .globl switch_to; .type switch_to, @function\n"
        "switch_to: push %rbp; push %rbx; push %r12;" R13("push") "; push %r14; push %r15\n"
        "  lea 1f(%rip), %rax; mov %rsp, (%rdi); mov %rax, 8(%rdi)\n"
        "  mov (%rsi), %rsp; jmp *8(%rsi)\n"
        "1: pop %r15; pop %r14;" R13("pop") "; pop %r12; pop %rbx; pop %rbp; ret\n"
        ".size switch_to, .-switch_to");

static void take_turns(int self) {
  for (int turn = 0; turn < 10; turn++) {
    __asm__ volatile("mov %0, %%r13" : : "r"(1000L * self + turn) : "r13");
    running = &tasks[!self];
    switch_to(&tasks[self], running);
  }
}

static void second(void) {
  take_turns(1);
  abort();
}

int main(void) {
  tasks[1] = (struct task){(char *)calloc(1, 65536) + 65536 - 8, second};
  take_turns(0);
}
