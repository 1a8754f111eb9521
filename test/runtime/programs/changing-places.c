/* Three threads yield from one place for a while, and then from places that change: two at one depth of the stack, and
 * one deeper. Main prints the places that each took, in their order. */
#include <pthread.h>
#include <sched.h>
#include <stdio.h>

enum { THREADS = 3, STEADY = 60, TURNS = 180 };

static void a(void) { sched_yield(); }
static void b(void) { sched_yield(); }
static void c(void) {
  volatile char room[200] = {0};
  sched_yield();
  (void)room;
}

static char taken[THREADS][TURNS + 1];

static void *take_turns(void *argument) {
  long own = (long)argument;
  unsigned random = own;
  for (int turn = 0; turn < TURNS; turn++) {
    random = random * 1103515245 + 12345;
    int place = turn < STEADY ? 0 : (random >> 16) % 3;
    taken[own][turn] = 'a' + place;
    (void (*[])(void)){a, b, c}[place]();
  }
  return NULL;
}

int main(void) {
  pthread_t threads[THREADS];
  for (long each = 0; each < THREADS; each++) pthread_create(&threads[each], NULL, take_turns, (void *)each);
  for (int each = 0; each < THREADS; each++) pthread_join(threads[each], NULL);
  for (int each = 0; each < THREADS; each++) puts(taken[each]);
}
