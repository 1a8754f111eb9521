/* Coroutines with one function take turns on one stack, which lies in main's frame and is copied out and in. The switch
 * is assembly that keeps the registers in a record, and no variable names the current coroutine. */
#include <stdio.h>
#include <string.h>

enum { BYTES = 16384, COUNT = 3 };
struct registers { void *rsp, *rip, *rbx, *rbp, *r12, *r13, *r14, *r15, *rdi; };
struct coroutine { struct registers own, *home; char copy[BYTES]; int number; };

void exchange(struct registers *save, struct registers *load);
__asm__(".text\nexchange:\n"
        "lea 8(%rsp), %rax; mov %rax, (%rdi); mov (%rsp), %rax; mov %rax, 8(%rdi)\n"
        "mov %rbx, 16(%rdi); mov %rbp, 24(%rdi); mov %r12, 32(%rdi); mov %r13, 40(%rdi)\n"
        "mov %r14, 48(%rdi); mov %r15, 56(%rdi)\n"
        "mov 16(%rsi), %rbx; mov 24(%rsi), %rbp; mov 32(%rsi), %r12; mov 40(%rsi), %r13\n"
        "mov 48(%rsi), %r14; mov 56(%rsi), %r15; mov 64(%rsi), %rdi\n"
        "mov (%rsi), %rsp; push 8(%rsi); ret\n");

static void counter(struct coroutine *self) {
  for (;;) {
    printf("%d\n", self->number);
    exchange(&self->own, self->home);
  }
}

int main(void) {
  _Alignas(16) char arena[BYTES];
  struct coroutine all[COUNT];
  struct registers home;
  for (int i = 0; i < COUNT; i++) {
    all[i] = (struct coroutine){{.rsp = arena + BYTES - 8, .rip = counter, .rdi = &all[i]}, &home, .number = i + 1};
  }
  for (const char *order = "123321213"; *order; order++) {
    struct coroutine *next = &all[*order - '1'];
    memcpy(arena, next->copy, BYTES);
    exchange(&home, &next->own);
    memcpy(next->copy, arena, BYTES);
  }
}
