/* A macro starts a coroutine by moving rsp and making a plain call, and the compiler's own setjmp switches back.
 * With BY_ARRAY, it moves rsp by declaring an array that reaches as far as the new stack. */
#include "turns.h"
#include <stdlib.h>

enum { BYTES = 65536 };
struct routine { void *context[5]; struct routine *next; };
static struct routine first, *running = &first, *head, *tail;

static void enqueue(struct routine *routine) {
  routine->next = NULL;
  *(head ? &tail->next : &head) = routine;
  tail = routine;
}

__attribute__((noinline)) static void run_next(void) {
  running = head;
  head = head->next;
  __builtin_longjmp(running->context, 1);
}

__attribute__((noinline)) static void yield(void) {
  enqueue(running);
  if (!__builtin_setjmp(running->context)) run_next();
}

/* The record lies at the top of the new stack. */
__attribute__((noinline)) static void *new_routine(void) {
  enqueue(running);
  return running = (struct routine *)((char *)malloc(BYTES) + BYTES) - 1;
}

#ifdef BY_ARRAY
static volatile int one = 1;
static void *volatile used;
#define MOVE_RSP(top)              \
  char *wanted = top, here[one];   \
  used = here;                     \
  char distance[here - wanted];    \
  used = distance
#else
#define MOVE_RSP(top) __asm__ volatile("lea (%0), %%rsp" : : "a"(top))
#endif

#define GO(call)                                             \
  if (!__builtin_setjmp(running->context)) {                 \
    MOVE_RSP(new_routine());                                 \
    call;                                                    \
    run_next();                                              \
  }

__attribute__((noinline)) static void left(void) { TAKE_TURNS("left", 4, yield()); puts("left"); }
__attribute__((noinline)) static void right(void) { TAKE_TURNS("right", 3, yield()); puts("right"); }

int main(void) {
  puts("main");
  GO(left());
  puts("main");
  GO(right());
  TAKE_TURNS("main", 3, yield());
  puts("main");
}
