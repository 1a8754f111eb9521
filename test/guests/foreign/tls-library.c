/* A library with debug information, whose current thread is thread-local, as in most production libraries.
 * Build it with -DLIBRARY -shared -fPIC, and the program without. */
void weave_spawn(void (*body)(void));
void weave_yield(void);

#ifdef LIBRARY
#include <stdlib.h>
#include <ucontext.h>

struct strand { struct strand *next; ucontext_t context; };
struct loom { int depth; struct strand *active; };
static __thread struct loom loom;

static void make_thread_of(void (*body)(void)) {
  if (!loom.active) loom.active = calloc(1, sizeof *loom.active), loom.active->next = loom.active;
  struct strand *made = calloc(1, sizeof *made);
  getcontext(&made->context);
  made->context.uc_stack = (stack_t){.ss_sp = malloc(65536), .ss_size = 65536};
  makecontext(&made->context, body, 0);
  made->next = loom.active->next;
  loom.active->next = made;
}

void weave_spawn(void (*body)(void)) { make_thread_of(body); }

void weave_yield(void) {
  struct strand *self = loom.active;
  loom.active = self->next;
  swapcontext(&self->context, &loom.active->context);
}
#else
#include "turns.h"

__thread int unrelated = 7;

static void warp(void) { TAKE_TURNS("warp", 9, weave_yield()); }
static void weft(void) { TAKE_TURNS("weft", 9, weave_yield()); }

int main(void) {
  weave_spawn(warp);
  weave_spawn(weft);
  TAKE_TURNS("main", 4, weave_yield());
  puts("main");
}
#endif
