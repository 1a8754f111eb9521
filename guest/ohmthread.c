/* The core of ohmthread: creating threads, ending them, and the signal handler that switches between them.
 *
 * Before the kernel runs a signal handler, it saves all registers in a ucontext, and it loads them from there when the
 * handler returns. A handler that stores that ucontext and writes another in its place has switched threads.
 *
 * The comments mark the parts of the exercise:
 *   a  threading starts with the first thread, and ids are handed out
 *   b  all that is known of a thread is in its TCB, threads[id], which tcb.h defines
 *   c  a thread function gets an argument
 *   d  a thread can exit
 *   e  returning is exiting, by way of call_ohmthread_exit.s
 *   f  main becomes thread 1
 */
#include "block.h"
#include "clock.h"
#include "critical.h"
#include "fpu.h"
#include "lifecycle.h"
#include "lists.h"
#include "stack.h"
#include "switching.h"

/* This file is for stepping through, so its lines run in the order in which they stand. */
#ifdef __clang__
#pragma clang optimize off
#else
#pragma GCC optimize("O0")
#endif

#define DIRECTION_FLAG 0x400
#define write_memory(addr, value) (*(unsigned long *)(addr) = (unsigned long)(value))

/* Part b: a thread that is not running has its registers in its TCB. */
static void save_registers(tcb_t *thread, const ucontext_t *uc) {
  memcpy(thread->regs, uc->uc_mcontext.gregs, sizeof thread->regs);
  memcpy(thread->fpu, uc->uc_mcontext.fpregs, fpu_size(uc->uc_mcontext.fpregs));
}

static void restore_registers(const tcb_t *thread, ucontext_t *uc) {
  memcpy(uc->uc_mcontext.gregs, thread->regs, sizeof thread->regs);
  memcpy(uc->uc_mcontext.fpregs, thread->fpu, fpu_size(thread->fpu));
}

/* A new thread has nothing to restore. It starts as if start(arg) had just been called. */
static void start_thread(tcb_t *thread, ucontext_t *uc) {
  uc->uc_mcontext.gregs[REG_RIP] = (greg_t)thread->start;
  uc->uc_mcontext.gregs[REG_RSP] = thread->rsp;
  uc->uc_mcontext.gregs[REG_RBP] = thread->rbp;
  uc->uc_mcontext.gregs[REG_RDI] = thread->rdi; /* part c: a function expects its first argument in rdi */
  uc->uc_mcontext.gregs[REG_EFL] &= ~DIRECTION_FLAG;
  reset_fpu(tid, uc->uc_mcontext.fpregs);
  thread->started = 1;
}

/* Round robin: the running thread goes to the back of the ready list, and the one at the front takes over. */
static void schedule(ucontext_t *uc) {
  int oldtid = tid;
  if (threads[oldtid].state == THREAD_ACTIVE) make_ready(oldtid); /* part d: not one that has exited */
  if (ready.first) tid = take_first(&ready);
  if (tid == oldtid) return;

  save_registers(&threads[oldtid], uc);
  if (threads[tid].started) restore_registers(&threads[tid], uc);
  else start_thread(&threads[tid], uc);
}

/* Every switch happens here: the timer sends SIGALRM, and so does a thread that blocks, yields or exits. */
SIGNAL_HANDLER static void alarm_handler(__attribute__((unused)) int signo, siginfo_t *info, void *context) {
  if (tid == -1) tid = 1; /* part f: the first signal comes from main, which thereby becomes thread 1 */
  if (before_switch(info, context)) schedule(context);
  after_switch(context);
}

/* Part a: the handler and the timer. */
void initialize_threading(void) {
  set_up_main_thread();
  install_handler(SIGALRM, alarm_handler, SA_ONSTACK);
  start_quantum();
}

/* Part a: consecutive ids while the table lasts, then the slot that has been free the longest, or 0 if none is. */
static int get_new_thread_id(void) {
  static int next_id = 2; /* part f: 1 is main */
  return next_id < MAXTHREADS ? next_id++ : take_first(&unused);
}

int ohmthread_create_with(pthread_t *thr, const ohmthread_attr_t *attr, void *(*function)(void *), void *arg) {
  enter_runtime();
  bool first = thread_count == 0;
  int id = get_new_thread_id();
  int error = id ? set_up_thread(id, attr) : EAGAIN;
  if (error) return leave_with(error);

  tcb_t *thread = &threads[id];
  thread->start = function;
  thread->rdi = (unsigned long)arg; /* part c */
  /* Parts d and e: the top of the stack holds the address that the function returns to, as after a call. */
  thread->rsp = thread->rbp = (((unsigned long)thread->stack + thread->stack_size) & ~15UL) - 8;
  write_memory(thread->rsp, &call_ohmthread_exit);
  make_ready(id);
  *thr = id;

  if (first) initialize_threading(); /* part a */
  return leave_with(0);
}

int ohmthread_create(pthread_t *thr, void *(*function)(void *), void *arg) {
  return ohmthread_create_with(thr, NULL, function, arg);
}

/* Part d: the TCB stays as a zombie, for ohmthread_join(). The stack is freed later, since it is still in use. */
void ohmthread_exit(void *value_ptr) {
  run_destructors();
  enter_runtime();
  if (thread_count == 0) initialize_threading();
  threads[self()].retval = value_ptr;
  set_state(self(), THREAD_EXIT);
  become_zombie();
  leave_cpu(REASON_EXIT); /* raises SIGALRM, and comes back only to the last thread of all */
  leave_runtime();
  exit(0);
}
