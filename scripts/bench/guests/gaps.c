/* Four threads read the time stamp counter, and add up the time between readings that follow each other closely. That
 * is the time for which the guest ran, however fast the machine is just then.
 * After argv[1] milliseconds it measures for argv[2] more, and prints that time in millionths of the whole.
 * With -DSOLUTION=PATH, the threads are those of that solution of the exercise. */
#ifdef SOLUTION
#define main solutions_own_main
#include SOLUTION
#undef main
#define start_thread(thread, function) ohmthread_create(thread, function, NULL)
#else
#define start_thread(thread, function) pthread_create(thread, NULL, function, NULL)
#endif

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define LONGEST_STEP_US 10

static unsigned long from, until, longest_step, total;
static volatile int finished;

static double microseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e6 + now.tv_nsec / 1e3;
}

static double counts_per_microsecond(void) {
  double start = microseconds(), end;
  unsigned long first = __builtin_ia32_rdtsc();
  while ((end = microseconds()) < start + 2000) {}
  return (__builtin_ia32_rdtsc() - first) / (end - start);
}

static void *add_up(void *unused) {
  unsigned long running = 0;
  for (unsigned long last = __builtin_ia32_rdtsc(), now; (now = __builtin_ia32_rdtsc()) < until; last = now)
    if (last >= from && now - last < longest_step) running += now - last;
  __atomic_add_fetch(&total, running, __ATOMIC_SEQ_CST);
  __atomic_add_fetch(&finished, 1, __ATOMIC_SEQ_CST);
  return unused;
}

int main(int argc, char **argv) {
  if (argc < 3) return 2;
  double rate = counts_per_microsecond();
  longest_step = LONGEST_STEP_US * rate;
  from = __builtin_ia32_rdtsc() + atol(argv[1]) * 1000 * rate;
  until = from + atol(argv[2]) * 1000 * rate;
  pthread_t thread;
  for (int i = 1; i < 4; i++) start_thread(&thread, add_up);
  add_up(NULL);
  while (finished < 4) {}
  printf("work %.0f\n", 1e6 * total / (until - from));
}
