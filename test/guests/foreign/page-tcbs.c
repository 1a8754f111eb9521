/* Each TCB lies at the bottom of its stack, and is found by rounding rsp down. So no variable names the running thread,
 * although `boot.tid` and `first->active` are named as if they did. With an argument, `second` overflows its stack. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { BYTES = 16384, ROUNDS = 5 };

struct thread {
  void *stack;
  struct thread *next;
  int tid, active;
} boot = {.next = &boot, .tid = 1}, *first;

static int overflows;

void transfer(struct thread *from, struct thread *to);
void begin(void);
__asm__(".text\n"
        ".type transfer, @function\ntransfer:\n"
        "  push %rbx; push %rbp; mov %rsp, (%rdi); mov (%rsi), %rsp; pop %rbp; pop %rbx; ret\n"
        ".size transfer, . - transfer\n"
        ".type begin, @function\nbegin:\n"
        "  call *%rbx; hlt\n"
        ".size begin, . - begin");

static void yield(void) {
  struct thread *self = (struct thread *)((uintptr_t)__builtin_frame_address(0) & -BYTES);
  transfer(self, self->next);
}

static int recurse(int depth) { return depth ? recurse(depth - 1) + 1 : 0; }

static void leader(void) {
  for (;; yield()) puts(__func__);
}

static void second(void) {
  struct thread *self = (struct thread *)((uintptr_t)__builtin_frame_address(0) & -BYTES), kept = *self;
  if (overflows) recurse(BYTES / 32 + 16), *self = kept;
  for (;; yield()) puts(__func__);
}

static void third(void) {
  for (;; yield()) puts(__func__);
}

static struct thread *create(void (*function)(void)) {
  struct thread *thread = aligned_alloc(BYTES, BYTES);
  void **top = (void **)((char *)thread + BYTES);
  top[-1] = begin;
  top[-2] = function;
  *thread = (struct thread){top - 3, boot.next, boot.next->tid + 1, 1};
  return boot.next = thread;
}

int main(int argc, char **argv) {
  overflows = argc > 1;
  create(third);
  create(second);
  first = create(leader);
  for (int round = 0; round < ROUNDS; round++) {
    puts(__func__);
    transfer(&boot, boot.next);
  }
  puts(__func__);
}
