/* The thread control block. ohmscope finds these names in the debug information. */
#ifndef TCB_H
#define TCB_H

#include <stddef.h>
#include <ucontext.h>

#define MAXTHREADS 4096

#define THREAD_NO_SUCH_STATE 0
#define THREAD_ACTIVE 1 /* running or ready */
#define THREAD_EXIT 2   /* a zombie, until it is joined */
#define THREAD_SLEEPING 3
#define THREAD_WAITING 4

typedef enum {
  REASON_TIMER,
  REASON_YIELD,
  REASON_SLEEP,
  REASON_JOIN,
  REASON_MUTEX,
  REASON_CONDITION,
  REASON_SEMAPHORE,
  REASON_EXIT,
  REASON_IO,
} reason_t;

typedef struct {
  short state;
  char started, detached;
  reason_t reason; /* why it left the CPU */
  void *(*start)(void *);
  unsigned long rdi, rsp, rbp; /* what it starts with */
  void *retval;
  int prev, next; /* its neighbours in the ready, the sleeping or a waiting list; 0 means none */
  void *waits_on; /* a mutex, condition, semaphore or TCB */
  long wake_at;   /* nanoseconds on the runtime's clock; 0 means never */
  void *stack;    /* the lowest address; NULL for main, and once freed */
  size_t stack_size;
  unsigned long serial; /* tells apart the threads that have had this slot */
  gregset_t regs;
  void *fpu; /* the x87, SSE and AVX state, as xsave stores it */
} tcb_t;

#pragma GCC visibility push(hidden)
extern tcb_t threads[MAXTHREADS];
extern int tid;
extern int thread_count;
#pragma GCC visibility pop

#endif
