/* argv[1] threads yield in turn. Prints the microseconds that a switch takes once all of them have run. */
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { WARM_UP = 3000, MEASURED = 4000 };

static volatile long turns;
static double started;

static double microseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e6 + now.tv_nsec / 1e3;
}

static void *take_turns(void *unused) {
  for (;;) {
    long turn = __atomic_add_fetch(&turns, 1, __ATOMIC_RELAXED);
    if (turn == WARM_UP) started = microseconds();
    if (turn == WARM_UP + MEASURED) exit(printf("%.1f\n", (microseconds() - started) / MEASURED) < 0);
    sched_yield();
  }
  return unused;
}

int main(int argc, char **argv) {
  pthread_t thread;
  for (int count = argc > 1 ? atoi(argv[1]) : 5; count > 1; count--) pthread_create(&thread, NULL, take_turns, NULL);
  take_turns(NULL);
}
