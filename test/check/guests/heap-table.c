/* Threads that only yield, in a table from calloc. A thread frees its own slot, and its stack holds a chain of return
 * addresses: its function, a bare `ret` for the alignment, and the function that ends it.
 * argv[1] names the mistake. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "transfer.h"

#define IS(name) (strcmp(variant, name) == 0)

enum { SLOTS = 4, TURNS = 30, STACK_BYTES = 1 << 16 };

struct slot {
  uintptr_t *sp;
  enum { S_FREE, S_RUN, S_RDY } st;
};

static struct {
  struct slot *slots;
  int current;
} runtime;
static const char *variant;

void just_return(void);
__asm__(".text; just_return: ret");

static int yield(void) {
  int reach = IS("skips-last") ? SLOTS - 1 : SLOTS;
  struct slot *from = &runtime.slots[runtime.current];
  for (int step = 1; step < reach; step++) {
    int next = (runtime.current + step) % reach;
    if (runtime.slots[next].st != S_RDY) continue;
    if (from->st == S_RUN || IS("revives")) from->st = S_RDY;
    runtime.slots[runtime.current = next].st = S_RUN;
    transfer(&from->sp, runtime.slots[next].sp);
    return 1;
  }
  return 0;
}

static void vacate(void) {
  runtime.slots[runtime.current].st = S_FREE;
  yield();
}

static void spawn(int index, void (*function)(void)) {
  size_t bytes = IS("prints-on-tiny-stack") && index == SLOTS - 1 ? 1024 : STACK_BYTES;
  uintptr_t *sp = (uintptr_t *)((char *)calloc(1, bytes) + bytes) - 1;
  *--sp = IS("chain-ends-early") ? 0 : (uintptr_t)vacate;
  *--sp = (uintptr_t)just_return;
  *--sp = (uintptr_t)function;
  runtime.slots[index] = (struct slot){sp - 6, S_RDY};
}

static void work(void) {
  if (IS("prints-on-tiny-stack")) printf("%f\n", runtime.current / 3.0);
  for (int left = TURNS * runtime.current; left > 0; left--) yield();
}

int main(int argc, char **argv) {
  variant = argv[1];
  runtime.slots = calloc(SLOTS, sizeof *runtime.slots);
  runtime.slots[0].st = S_RUN;
  for (int index = 1; index < SLOTS; index++) spawn(index, work);
  while (yield()) {}
}
