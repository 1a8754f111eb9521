/* The lists that threads move between. They are linked through the prev and next of the TCBs. */
#ifndef LISTS_H
#define LISTS_H

#include "base.h"

#pragma GCC visibility push(hidden)
extern queue_t ready, sleeping, unused;

void append(queue_t *queue, int id);
int take_first(queue_t *queue);
void make_ready(int id);
void begin_wait(queue_t *queue, reason_t reason, const void *object, long deadline);
void withdraw(int id);
void wake(int id, int result);
bool wake_waiter(queue_t *queue, int id);
void wake_all(queue_t *queue);
void wake_timed_out(long time);
long earliest_deadline(void);
long latest_deadline_until(long time);
#pragma GCC visibility pop

#endif
