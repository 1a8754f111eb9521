/* The switch is assembly with named labels and no size, which skips the load for a null context.
 * Two coroutines run one function on one stack that is copied out and in, so only their records differ. */
#include <stdio.h>
#include <string.h>

enum { WORDS = 2048, COPIED = 64 };
struct record { void *rsp; long copy[COPIED]; };
void exchange(struct record *save, struct record *load);
__asm__(".text\n.globl exchange\nexchange:\n"
        "push %rbp\n push %rbx\n test %rdi,%rdi\n jz loading\n mov %rsp,(%rdi)\n"
        "loading: test %rsi,%rsi\n jz leaving\n mov (%rsi),%rsp\n"
        "leaving: pop %rbx\n pop %rbp\n ret\n");

static _Alignas(16) long stack[WORDS];
static struct record home, records[2];
static _Alignas(8) char disguise[8];
#define self (*(struct record *volatile *)disguise)

static void twin(void) {
  for (;;) exchange(self, &home);
}

int main(void) {
  long *top = &stack[WORDS - COPIED];
  exchange(&home, NULL);
  for (int turn = 0; turn < 8; turn++) {
    struct record *next = self = &records["01101001"[turn] - '0'];
    if (!next->rsp) {
      next->copy[COPIED - 2] = (long)twin;
      next->rsp = &stack[WORDS - 4];
    }
    printf("0>%1$d\n%1$d>0\n", (int)(next - records) + 1);
    memcpy(top, next->copy, sizeof next->copy);
    exchange(&home, next);
    memcpy(next->copy, top, sizeof next->copy);
  }
}
