/* Waits that only something outside the process can end: for a file descriptor, or for a word of shared memory to
 * change. Nobody calls wake() for these, so the scheduler looks for itself. */
#ifndef OUTSIDE_H
#define OUTSIDE_H

#include "base.h"

#pragma GCC visibility push(hidden)
extern queue_t io_waiters, word_waiters;

void name_descriptors(struct pollfd *fds, nfds_t count);
bool poll_descriptors(const struct timespec *timeout, const signals_t *mask);
void poll_words(void);
#pragma GCC visibility pop

#endif
