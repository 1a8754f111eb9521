/* Waiting as POSIX has it: with time-outs on any clock, and open to signals and cancellation. The waits are made inside
 * the runtime. They return 0 when woken, ETIMEDOUT, EINTR after a signal handler has run, or EAGAIN after any other
 * disturbance. */
#ifndef WAIT_H
#define WAIT_H

#include "posix.h"

#include <limits.h>
#include <sys/time.h>

#pragma GCC visibility push(hidden)
/* deadlines.c */
bool is_duration(const struct timespec *time);
long nanoseconds(const struct timespec *duration);
long deadline_after(const struct timespec *duration);
int deadline_at(clockid_t clock, const struct timespec *until, long *deadline);

/* wait.c */
int wait_in(queue_t *queue, reason_t reason, const void *object, long deadline);
int sleep_until(long deadline);
int wait_for_fds(struct pollfd *fds, nfds_t count, long deadline);
long uninterrupted(long number, long a, long b, long c, long d, long e, long f);

/* time_outs.c */
struct timeval socket_time_out(int fd, int option);

/* words.c */
bool is_shared_memory(const void *address);
int wait_on_word(const void *word, unsigned expected, bool shared, reason_t reason, const void *object, long deadline);
int wake_word(const void *word, int most, unsigned bits);
void count_down(unsigned *count);
void wait_until_zero(unsigned *count, reason_t reason, const void *object);

/* cancel.c */
bool cancel_is_due(void);
void cancellation_point(void);
#pragma GCC visibility pop

/* SYSTEM_CALL for a call that may block: it fails with EINTR only if one of the program's handlers has run. */
#define BLOCKING_CALL(...) BLOCKING_CALL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define BLOCKING_CALL_PADDED(number, a, b, c, d, e, f, ...) \
  uninterrupted(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))

static inline void wake_all_on(const void *word) {
  wake_word(word, INT_MAX, ~0U);
}

#endif
