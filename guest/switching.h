/* What the handler does around the switch itself, beyond the exercise. */
#ifndef SWITCHING_H
#define SWITCHING_H

#include "base.h"

#pragma GCC visibility push(hidden)
/* Wakes the threads whose wait is over. Returns false if the running thread must not be left where it is. */
bool before_switch(const siginfo_t *info, ucontext_t *uc);
/* Swaps what a thread has besides its registers, and sets the timer. */
void after_switch(ucontext_t *uc);
#pragma GCC visibility pop

#endif
