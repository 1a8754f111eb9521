/* A solution with a ready queue, a blocking join, and slots and stacks that are used again and again.
 * It is correct with its stacks from malloc, and with MAPPED (a guard page under each) or EMBEDDED (in the TCB).
 * The mistakes are OVERRUNS, RECURSES, HALF_SHARED, DROPS_THREAD and NULL_POINTER.
 * PRINTS_FLOAT is none, but crashes where QEMU misaligns the handler's stack.
 */
#define _GNU_SOURCE
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <ucontext.h>

#define STACK_SIZE 65536
#define THREAD_NO_SUCH_STATE 0
#define THREAD_ACTIVE 1
#define THREAD_EXIT 2
#define THREAD_JOINING 3

typedef struct {
  int next, joiner;
  void *retval;
  mcontext_t machine;
  struct _libc_fpstate fpu;
#ifdef EMBEDDED
  char memory[STACK_SIZE] __attribute__((aligned(16)));
#else
  char *memory;
#endif
  short state;
} tcb_t;

static tcb_t threads[8];
static volatile int tid = -1, switches;
static int head, tail;

void call_ohmthread_exit(void);

static void enqueue(int id) {
  threads[id].next = 0;
  *(head ? &threads[tail].next : &head) = id;
  tail = id;
}

static void scheduler(int signo, siginfo_t *info, void *context) {
  (void)signo, (void)info;
  mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
  if (tid == -1) tid = 1;
  if (!head) return;
#ifdef PRINTS_FLOAT
  if (switches == 5) printf("%f\n", switches / 2.0);
#endif
  tcb_t *thread = &threads[tid];
  thread->machine = *machine;
  thread->fpu = *machine->fpregs;
#ifdef DROPS_THREAD
  if (tid != 2 || switches < 10)
#endif
    if (thread->state == THREAD_ACTIVE) enqueue(tid);

  thread = &threads[tid = head];
  head = thread->next;
  memcpy(machine->gregs, thread->machine.gregs, REG_CSGSFS * sizeof(greg_t));
  if (thread->fpu.cwd) *machine->fpregs = thread->fpu;
  switches++;
}

static void mask_ticks(int how) {
  sigset_t ticks;
  sigemptyset(&ticks);
  sigaddset(&ticks, SIGALRM);
  sigprocmask(how, &ticks, NULL);
}

static void leave_as(short state) {
  threads[tid].state = state;
  raise(SIGALRM);
  mask_ticks(SIG_UNBLOCK);
  mask_ticks(SIG_BLOCK);
}

void ohmthread_exit(void *value) {
  mask_ticks(SIG_BLOCK);
  int joiner = threads[tid].joiner;
  threads[tid].retval = value;
  if (joiner) {
    threads[joiner].state = THREAD_ACTIVE;
    enqueue(joiner);
  }
  leave_as(THREAD_EXIT);
}

static void join(int id) {
  mask_ticks(SIG_BLOCK);
  threads[id].joiner = tid;
  if (threads[id].state != THREAD_EXIT) leave_as(THREAD_JOINING);
#ifdef MAPPED
  munmap(threads[id].memory - 4096, 4096 + STACK_SIZE);
#elif !defined EMBEDDED && !defined HALF_SHARED
  free(threads[id].memory);
#endif
  threads[id].state = THREAD_NO_SUCH_STATE;
  mask_ticks(SIG_UNBLOCK);
}

static int create(void *(*function)(void *), long argument) {
  mask_ticks(SIG_BLOCK);
  int id = 2;
  while (threads[id].state != THREAD_NO_SUCH_STATE) id++;
  tcb_t *thread = memset(&threads[id], 0, sizeof *thread);
#ifdef MAPPED
  thread->memory = (char *)mmap(NULL, 4096 + STACK_SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) + 4096;
  mprotect(thread->memory, STACK_SIZE, PROT_READ | PROT_WRITE);
#elif defined HALF_SHARED
  static char pool[8 * STACK_SIZE] __attribute__((aligned(16)));
  thread->memory = pool + id * STACK_SIZE / 2;
#elif !defined EMBEDDED
  thread->memory = malloc(STACK_SIZE);
#endif
  void **top = (void **)(thread->memory + STACK_SIZE);
  *--top = call_ohmthread_exit;
  thread->machine.gregs[REG_RSP] = (greg_t)top;
  thread->machine.gregs[REG_RIP] = (greg_t)function;
  thread->machine.gregs[REG_RDI] = argument;
  thread->state = THREAD_ACTIVE;
  enqueue(id);
  mask_ticks(SIG_UNBLOCK);
  return id;
}

static void *average(void *argument) {
  for (volatile double mean = 0;;) mean = (mean + (long)argument) / 2;
  return NULL;
}

/* Uses about a KiB of stack for each level, and stays at the deepest for a few switches. */
__attribute__((noinline)) static long descend(long levels) {
  volatile char frame[1000];
  frame[0] = 1;
  if (levels != 0) return descend(levels - 1) + frame[0];
  for (int until = switches + 4; switches < until;) {}
  return 0;
}

static void *work(void *levels) {
#ifdef NULL_POINTER
  if (switches > 10) *(volatile int *)threads[0].retval = 1; /* the crash */
#endif
  return (void *)(descend((long)levels) + 1);
}

int main(void) {
  mask_ticks(SIG_BLOCK);
  sigaction(SIGALRM, &(struct sigaction){.sa_sigaction = scheduler, .sa_flags = SA_SIGINFO}, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 5000}, {0, 5000}}, NULL);
  threads[1].state = THREAD_ACTIVE;
  create(average, 1);
  while (switches == 0) {}
  for (long round = 0; round < 15; round++) {
#ifdef OVERRUNS
    long levels = 80;
#elif defined RECURSES
    long levels = -1;
#else
    long levels = 40 + round;
#endif
    int first = create(work, round), second = create(work, levels);
    join(first);
    join(second);
  }
  _Exit(0);
}
