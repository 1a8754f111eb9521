/* Part b: the thread control block. ohmscope finds these names in the debug information. */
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
  REASON_RWLOCK,
  REASON_BARRIER,
  REASON_FUTEX,
} reason_t;

typedef struct {
  short state;
  char started, detached;
  reason_t reason; /* why it left the CPU */
  void *(*start)(void *);
  unsigned long rdi, rsp, rbp; /* what it starts with */
  void *retval;
  int prev, next; /* its neighbours in the ready, the sleeping or a waiting list; 0 means none */
  void *waits_on; /* a lock, condition, semaphore or the like, or a TCB */
  int fd;         /* with REASON_IO, the lowest descriptor that it waits for, or -1 */
  char polled;    /* another process could end the wait */
  char outranked; /* it is ready, but waits for threads of higher priority */
  long wake_at;   /* nanoseconds on the runtime's clock; 0 means never */
  void *stack;    /* the lowest address; NULL for main, and once freed */
  size_t stack_size;
  unsigned long serial; /* tells apart the threads that have had this slot */
  gregset_t regs;
  void *fpu; /* the x87, SSE and AVX state, as xsave stores it */
  void *tls; /* the base of fs, below which its thread-local variables lie */
} tcb_t;

#pragma GCC visibility push(hidden)
extern tcb_t threads[MAXTHREADS]; /* slot 0 is unused, so that 0 can mean "no thread" */
extern int tid;                   /* the running thread; -1 until the first signal */
extern int thread_count;          /* TCBs in use; 0 until threading is initialised */
extern int ohmthread_idle;        /* no thread can run */

void set_state(int id, short state);
#pragma GCC visibility pop

#endif
