/* Switch routines that share their second half. `enter` is a name inside `exchange`, and `abandon` jumps into
 * `exchange_too`. `with_helper` calls a function on the new stack before it returns there. */
#include "turns.h"
#include <stdlib.h>

#define PUSHES "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
#define POPS "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; ret\n"
#define ROUTINE(name, code) ".globl " #name "; .type " #name ", @function\n" #name ": " code ".size " #name ", .-" #name "\n"
__asm__(".text\n"
  ROUTINE(exchange, PUSHES "mov %rsp, (%rdi); mov %rsi, %rdi\n .globl enter\n enter: mov (%rdi), %rsp\n" POPS)
  ROUTINE(exchange_too, PUSHES "mov %rsp, (%rdi)\n .Lload: mov (%rsi), %rsp\n" POPS)
  ROUTINE(abandon, "mov %rdi, %rsi; jmp .Lload\n")
  ROUTINE(with_helper, PUSHES "mov %rsp, %rax; mov (%rsi), %rsp; mov %rax, %rsi; call *%rdx\n" POPS));
void exchange(void **, void **), enter(void **), exchange_too(void **, void **), abandon(void **);
void with_helper(void **, void **, void (*)(void **, void *));

static void *home, *saved[3];

static void keep(void **slot, void *rsp) { *slot = rsp; }

static void fold(void) {
  TAKE_TURNS("fold", 2, exchange(&saved[0], &home))
  puts("fold");
  enter(&home);
}

static void spindle(void) {
  TAKE_TURNS("spindle", 2, exchange_too(&saved[1], &home))
  puts("spindle");
  abandon(&home);
}

static void staple(void) { TAKE_TURNS("staple", 9, with_helper(&saved[2], &home, keep)) }

static void *prepared(void (*function)(void)) {
  void **top = (void **)calloc(8192, sizeof *top) + 8190;
  *top = function;
  return top - 6;
}

int main(void) {
  saved[0] = prepared(fold);
  saved[1] = prepared(spindle);
  saved[2] = prepared(staple);
  TAKE_TURNS("main", 9, turn % 3 == 2 ? with_helper(&home, &saved[2], keep) : exchange(&home, &saved[turn % 3]))
  puts("main");
}
