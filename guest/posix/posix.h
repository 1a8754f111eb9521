/* The POSIX layer stands in for the C library's thread, signal and blocking functions. It is built on the scheduler in
 * the folder above, which knows of it only through hooks.h. This is what all of its files share. */
#ifndef POSIX_H
#define POSIX_H

#include "../clock.h"
#include "../critical.h"
#include "../lists.h"

/* Stands in for the C library's function, unless the program has its own of that name. */
#define REPLACES __attribute__((weak))
#define ALSO_NAMED(name, function) __asm__(".weak " #name "\n.set " #name ", " #function)

#define PRIORITIES 100

typedef struct {
  bool is_own; /* otherwise the other members are 0 */
  int policy, priority;
} scheduling_t;

/* What this layer keeps of a thread. */
typedef struct {
  int joins; /* the thread that it is joining */
  bool joined;
  bool passed_over;  /* it was woken for a lock that another thread then took */
  bool wants_writing; /* the read-write lock that it waits for */
  unsigned futex_bits;
  bool only_retries; /* it waits, with no deadline of its own, to try a call of ipc.c again */
  signals_t blocked_here; /* the part of its mask that the kernel does not get to see */
  signals_t awaited;      /* in sigwait() */
  unsigned handlers_run;
  bool restarts; /* the latest of those handlers had SA_RESTART */
  stack_t signal_stack;
  bool cancelled, cancel_disabled, cancel_at_once;
  void *cleanup, *exit_value;
  struct specific *specifics;
  char name[16];
  scheduling_t scheduling;
  unsigned char ceilings_held[PRIORITIES]; /* how many of its mutexes have each ceiling */
} posix_thread_t;

#pragma GCC visibility push(hidden)
/* identity.c */
extern posix_thread_t posix_threads[MAXTHREADS];
extern int first_thread; /* main, or in a child the thread that forked */

bool exists(pthread_t thread);
bool is_alive(int id);
pid_t kernel_id_of(int id);
pid_t own_kernel_id(void);
int thread_with_kernel_id(pid_t kernel_id);

/* policies.c, precedence.c */
int check_scheduling(scheduling_t wanted);
scheduling_t scheduling_asked_by(const pthread_attr_t *attr);
void begin_using_priorities(void);
void choose_anew(void);
int first_waiter(const queue_t *queue);

/* keys.c, process.c, stream_locks.c */
void destroy_specifics(void);
void prepare_for_fork(void);
void forget_stream_locks(void);
#pragma GCC visibility pop

static inline posix_thread_t *current(void) {
  return &posix_threads[self()];
}

/* For the functions that report through errno. */
static inline int fail_if(int error) {
  if (!error) return 0;
  errno = error;
  return -1;
}

#endif
