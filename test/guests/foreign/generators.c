/* Asymmetric coroutines that main resumes, and that end by returning through uc_link. Main has no TCB.
 *
 *   RESTORES  the caller puts `running` back once it has the CPU again, and else it is cleared before a yield
 *   NESTED    a generator resumes another
 *   STALE     `running` is never cleared
 *   STORAGE   the storage class of `running`, such as __thread
 */
#include "turns.h"
#include <stdlib.h>
#include <ucontext.h>

#ifndef STORAGE
#define STORAGE
#endif

struct generator {
  ucontext_t own, caller;
  void (*body)(void);
  int is_over;
};
static STORAGE struct generator *volatile running;

static void give_back(void) {
  struct generator *self = running;
#if !defined RESTORES && !defined STALE
  running = NULL;
#endif
  swapcontext(&self->own, &self->caller);
}

static void shell(void) {
  running->body();
  running->is_over = 1;
}

static struct generator *generator_of(void (*body)(void)) {
  struct generator *made = calloc(1, sizeof *made);
  made->body = body;
  getcontext(&made->own);
  made->own.uc_stack = (stack_t){.ss_sp = malloc(32768), .ss_size = 32768};
  made->own.uc_link = &made->caller;
  makecontext(&made->own, shell, 0);
  return made;
}

static void resume(struct generator *generator) {
  struct generator *outer = running;
  running = generator;
  swapcontext(&generator->caller, &generator->own);
#ifndef STALE
  running = outer;
#endif
}

static void evens(void) { TAKE_TURNS("evens", 3, give_back()); puts("evens"); }
static void odds(void) { TAKE_TURNS("odds", 5, give_back()); puts("odds"); }

static void sums(void) {
  struct generator *inner = generator_of(odds);
  for (puts("sums"); !inner->is_over; puts("sums")) {
    resume(inner);
    puts("sums");
    give_back();
  }
}

int main(void) {
#ifdef NESTED
  struct generator *all[] = {generator_of(evens), generator_of(sums)};
#else
  struct generator *all[] = {generator_of(evens), generator_of(odds)};
#endif
  puts("main");
  for (int i = 0; !all[1]->is_over; i++) {
    if (all[i % 2]->is_over) continue;
    resume(all[i % 2]);
    puts("main");
  }
}
