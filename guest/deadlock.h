/* Threads that are blocked for good. */
#ifndef DEADLOCK_H
#define DEADLOCK_H

#include "base.h"

#pragma GCC visibility push(hidden)
/* A thread has unlocked a mutex that it did not hold, so a cycle of waits may yet be broken from outside. */
extern bool has_foreign_unlock;

/* Under `ohmscope explore`, ends the program if the running thread's wait closes a cycle. Other threads may still run,
 * and the program would then seem to end well. */
void end_search_at_cycle(void);
void report_deadlock(void) __attribute__((noreturn));
#pragma GCC visibility pop

#endif
