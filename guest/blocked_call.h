/* Tells from a thread's registers whether a signal found it blocked in the kernel, as in the read inside fgets. */
#ifndef BLOCKED_CALL_H
#define BLOCKED_CALL_H

#include "base.h"

typedef enum { DOES_NOT_WAIT, WAITS_FOR_DESCRIPTOR, WAITS_OTHERWISE } kernel_wait_t;

/* Sets `awaited` if it waits for a descriptor. */
kernel_wait_t kernel_wait(const greg_t *regs, struct pollfd *awaited) __attribute__((visibility("hidden")));

#endif
