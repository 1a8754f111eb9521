/* Workers whose stacks are cut out of main's by recursion, with setjmp and longjmp alone. A worker that has finished
 * its job is given another. */
#include "turns.h"
#include <alloca.h>
#include <setjmp.h>

struct worker {
  jmp_buf place;
  void (*job)(void);
};
static struct worker boss, workers[2], *volatile active = &boss;

static __attribute__((noinline)) void hand_to(struct worker *next) {
  struct worker *self = active;
  active = next;
  if (setjmp(self->place) == 0) longjmp(next->place, 1);
}

static __attribute__((noinline)) void serve(struct worker *self) {
  active = self;
  for (;;) {
    hand_to(&boss);
    self->job();
  }
}

static __attribute__((noinline)) void carve(struct worker *worker) {
  volatile char *gap = alloca(32768 * (worker - workers + 1));
  gap[0] = 0;
  serve(worker);
}

static void knit(void) { TAKE_TURNS("knit", 2, hand_to(&boss)) }
static void purl(void) { TAKE_TURNS("purl", 2, hand_to(&boss)) }
static void darn(void) { TAKE_TURNS("darn", 2, hand_to(&boss)) }

static void finish(void) {
  for (int turn = 0; turn < 6; turn++) hand_to(&workers[turn % 2]);
}

int main(void) {
  if (setjmp(boss.place) == 0) carve(&workers[0]);
  if (setjmp(boss.place) == 0) carve(&workers[1]);
  workers[0].job = knit;
  workers[1].job = purl;
  finish();
  workers[0].job = darn;
  workers[1].job = knit;
  finish();
}
