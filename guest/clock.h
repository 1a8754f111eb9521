/* The timer, the clock that deadlines are measured on, and each thread's CPU time. Times are in nanoseconds. */
#ifndef CLOCK_H
#define CLOCK_H

#include "base.h"

#pragma GCC visibility push(hidden)
long real_time(void);
long now(void);
void expect_signal_now(void);
void start_quantum(void);
void ensure_whole_quantum(long time);
void stop_timer(void);
void charge_cpu_time(int id, long time);
long cpu_time_of(int id);
void reset_cpu_time(void);
struct timespec time_until(long deadline);
#pragma GCC visibility pop

static inline struct timespec timespec_of(long ns) {
  return (struct timespec){ns / SECOND, ns % SECOND};
}

#endif
