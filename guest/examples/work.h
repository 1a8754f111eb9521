/* Keeps the CPU busy for about as long natively and under an emulator, so that the timer has work to interrupt. */
#ifndef WORK_H
#define WORK_H

#include <time.h>

/* A macro, so that a debugger shows the line that works rather than this file. */
#define WORK_FOR_MS(ms) \
  for (volatile long steps = (ms) * steps_per_ms; steps > 0; steps--) {}

static long steps_per_ms = 100000;

static long cpu_time_ns(void) {
  struct timespec time;
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
  return time.tv_sec * 1000000000L + time.tv_nsec;
}

__attribute__((constructor)) static void measure_speed(void) {
  for (int round = 0; round < 2; round++) {
    long start = cpu_time_ns();
    WORK_FOR_MS(2);
    long taken = cpu_time_ns() - start;
    if (taken > 0) steps_per_ms = 2 * steps_per_ms * 1000000 / taken + 1;
  }
}

#endif
