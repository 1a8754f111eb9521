/* The core of ohmthread: creating threads, ending them, and the signal handler that switches between them.
 *
 * Before the kernel runs a signal handler, it saves all registers in a ucontext, and it loads them from there when the
 * handler returns. A handler that stores that ucontext and writes another in its place has switched threads.
 */
#include "internal.h"

tcb_t threads[MAXTHREADS]; /* slot 0 is unused, so that 0 can mean "no thread" */
int tid = -1;              /* the running thread; -1 until the first signal */
int thread_count;          /* TCBs in use; 0 until threading is initialised */

extern int ohmthread_tid __attribute__((alias("tid")));

#define write_memory(addr, value) (*(unsigned long *)(addr) = (unsigned long)(value))

static void switch_threads(int oldtid, ucontext_t *uc) {
  tcb_t *next = &threads[tid];
  save_context(oldtid, uc);
  if (next->started) {
    restore_context(tid, uc);
    return;
  }
  /* A new thread has nothing to restore. It starts as if start(arg) had just been called. */
  reset_context(tid, uc);
  uc->uc_mcontext.gregs[REG_RIP] = (greg_t)next->start;
  uc->uc_mcontext.gregs[REG_RSP] = next->rsp;
  uc->uc_mcontext.gregs[REG_RBP] = next->rbp;
  uc->uc_mcontext.gregs[REG_RDI] = next->rdi;
  next->started = 1;
}

/* Round robin: the running thread goes to the back of the ready list, and the one at the front takes over. */
static void schedule(ucontext_t *uc) {
  int oldtid = tid;
  switch_requested = preemption_due = 0;
  if (threads[oldtid].state == THREAD_ACTIVE && !extras[oldtid].queue) append(&ready, oldtid);
  ohmthread_idle = !ready.first;
  if (ohmthread_idle) return; /* the thread waits outside the handler until there is something to do */
  tid = take_first(&ready);
  threads[tid].reason = REASON_TIMER;
  if (tid != oldtid) switch_threads(oldtid, uc);
}

/* Every switch happens here: the timer sends SIGALRM, and so does a thread that blocks, yields or exits. */
SIGNAL_HANDLER static void alarm_handler(int signo, siginfo_t *info, void *context) {
  (void)signo, (void)info;
  __asm__ volatile("cld"); /* C needs the direction flag clear, and QEMU leaves it as it was */
  ucontext_t *uc = context;
  if (sigismember(&uc->uc_sigmask, SIGALRM)) return; /* a debugger has forced it on code that had it blocked */
  if (tid == -1) tid = 1; /* the first signal comes from main, which thereby becomes thread 1 */
  extras[tid].saved_errno = errno;
  extras[tid].blocked = *(signals_t *)&uc->uc_sigmask;
  withdraw_deferral(uc);

  if (busy && !switch_requested) {
    preemption_due = 1; /* the lists may be half changed; leave_runtime() will raise the signal again */
  } else {
    bury_zombie();
    wake_due_threads();
    if (switch_requested || !ready.first || preempt_or_defer(uc)) schedule(uc);
    nudge_if_needed(uc);
  }

  if (ohmthread_idle) stop_timer();
  else start_quantum();
  errno = extras[tid].saved_errno;
}

void initialize_threading(void) {
  set_up_thread(1, NULL);
  threads[1].started = 1;
  prepare_process();
  prepare_preemption();
  watch_for_overflow();
  install_handler(SIGALRM, alarm_handler);
  start_quantum();
}

/* Consecutive ids while the table lasts, then the slot that has been free the longest. 0 when all are taken. */
static int get_new_thread_id(void) {
  static int next_id = 2; /* 1 is main */
  return next_id < MAXTHREADS ? next_id++ : take_first(&unused);
}

int ohmthread_create_with(pthread_t *thr, const ohmthread_attr_t *attr, void *(*function)(void *), void *arg) {
  enter_runtime();
  bool first = thread_count == 0;
  int id = get_new_thread_id();
  if (!id) return leave_with(EAGAIN);
  int error = set_up_thread(id, attr);
  if (error) return leave_with(error);

  tcb_t *thread = &threads[id];
  thread->start = function;
  thread->rdi = (unsigned long)arg;
  /* The top of the stack holds the address that the function returns to, as after a call. */
  thread->rsp = thread->rbp = (((unsigned long)thread->stack + thread->stack_size) & ~15UL) - 8;
  write_memory(thread->rsp, &call_ohmthread_exit);
  append(&ready, id);
  *thr = id;

  if (first) initialize_threading();
  return leave_with(0);
}

int ohmthread_create(pthread_t *thr, void *(*function)(void *), void *arg) {
  return ohmthread_create_with(thr, NULL, function, arg);
}

/* The TCB stays as a zombie, for ohmthread_join(). The stack goes later, since we are still standing on it. */
void ohmthread_exit(void *value_ptr) {
  destroy_specifics();
  enter_runtime();
  if (thread_count == 0) initialize_threading();
  threads[self()].retval = value_ptr;
  set_state(self(), THREAD_EXIT);
  become_zombie();
  leave_cpu(REASON_EXIT); /* raises SIGALRM, and comes back only to the last thread of all */
  leave_runtime();
  exit(0);
}

ALSO_NAMED(pthread_create, ohmthread_create_with);
