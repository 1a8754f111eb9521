/* What every file of the runtime starts from. The headers declare their functions as hidden, and the build makes
 * hidden symbols local, so a program is free to have its own `threads` or `wake`. */
#ifndef BASE_H
#define BASE_H

#undef _FORTIFY_SOURCE
#define _GNU_SOURCE
#define OHMTHREAD_INTERNAL
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "ohmthread.h"
#include "tcb.h"

#define SECOND 1000000000L
#define NEVER 0L

typedef ohmthread_queue_t queue_t;
typedef unsigned long signals_t;
#define SIGNAL_BIT(signo) (1UL << ((signo)-1))

/* The rest of a thread, which would only clutter the TCB on the screen. */
typedef struct {
  queue_t *queue;     /* the list that prev and next belong to */
  int earlier, later; /* its neighbours in the list of deadlines */
  int wait_result;
  queue_t joiner;
  int saved_busy;
  int unpreemptible; /* a count of the reasons why */
  signals_t mask;    /* the kernel's signal mask, as last seen */
  unsigned short x87_control;
  unsigned sse_control;
  bool owns_tls;
  size_t guard_size; /* 0 when the program brought the stack */
  long cpu_time;
  struct pollfd *fds, parked_fd; /* what it waits for in io_waiters */
  nfds_t fd_count;
  const unsigned *word; /* what it waits for in word_waiters */
  unsigned expected;
} extra_t;

extern extra_t extras[MAXTHREADS] __attribute__((visibility("hidden")));

/* The running thread: main, even before the first signal has made it thread 1. */
static inline int self(void) {
  int id = *(volatile int *)&tid;
  return id == -1 ? 1 : id;
}

#endif
