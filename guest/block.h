/* How a thread gives up the CPU of its own accord. Both functions are called inside the runtime. */
#ifndef BLOCK_H
#define BLOCK_H

#include "base.h"

#pragma GCC visibility push(hidden)
void leave_cpu(reason_t reason);
int block(queue_t *queue, reason_t reason, const void *object, long deadline);
#pragma GCC visibility pop

#endif
