/* argv[1] threads yield in turn. Prints the microseconds that a switch takes, over two seconds after a warm-up
 * of argv[2] switches. */
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { MEASURED_US = 2000000, TURNS_BETWEEN_LOOKS = 100 };

static volatile long turns;
static long warm_up = 3000;
static double started;

static double microseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e6 + now.tv_nsec / 1e3;
}

static void *take_turns(void *unused) {
  for (;;) {
    long turn = __atomic_add_fetch(&turns, 1, __ATOMIC_RELAXED);
    if (turn == warm_up) started = microseconds();
    double elapsed = turn > warm_up && turn % TURNS_BETWEEN_LOOKS == 0 ? microseconds() - started : 0;
    if (elapsed > MEASURED_US) exit(printf("yield %.1f\n", elapsed / (turn - warm_up)) < 0);
    sched_yield();
  }
  return unused;
}

int main(int argc, char **argv) {
  if (argc > 2) warm_up = atol(argv[2]);
  pthread_t thread;
  for (int count = argc > 1 ? atoi(argv[1]) : 5; count > 1; count--) pthread_create(&thread, NULL, take_turns, NULL);
  take_turns(NULL);
}
