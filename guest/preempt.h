#ifndef PREEMPT_H
#define PREEMPT_H

#include "base.h"

#pragma GCC visibility push(hidden)
extern bool unwinding; /* the handler is walking the running thread's stack */

void prepare_preemption(void);
bool in_program(greg_t address);
bool has_interrupted(const void *function);
void withdraw_deferral(ucontext_t *uc);
bool preempt_or_defer(const ucontext_t *uc);
#pragma GCC visibility pop

#endif
