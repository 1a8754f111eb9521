/* What the runtime's files share. All of it is hidden, and the build makes hidden symbols local, so a program is free
 * to have its own `threads` or `wake`. */
#ifndef INTERNAL_H
#define INTERNAL_H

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

/* Stands in for the C library's function, unless the program has its own of that name. */
#define REPLACES __attribute__((weak))
#define ALSO_NAMED(name, function) __asm__(".weak " #name "\n.set " #name ", " #function)

/* QEMU 7.2 to 9.0 enters signal handlers with a misaligned stack. */
#define SIGNAL_HANDLER __attribute__((force_align_arg_pointer))

#define SECOND 1000000000L
#define NEVER 0L

/* Interrupts a thread so that it looks after its own signals and cancellation. */
#define SIGNUDGE SIGURG

typedef ohmthread_queue_t queue_t;
typedef unsigned long signals_t;
#define SIGNAL_BIT(signo) (1UL << ((signo)-1))

/* The rest of a thread, which would only clutter the TCB on the screen. */
typedef struct {
  queue_t *queue;     /* the list that prev and next belong to */
  int earlier, later; /* its neighbours in the list of deadlines */
  int wait_result;
  queue_t joiner;
  int joins;
  bool joined, passed_over;
  int saved_errno, saved_busy, locked_files;
  unsigned short x87_control;
  unsigned sse_control;
  void *exceptions[2], *once_callable, *once_call;
  size_t guard_size; /* 0 when the program brought the stack */
  struct pollfd *fds, parked_fd;
  nfds_t fd_count;
  signals_t blocked, pending, awaited;
  bool alarm_blocked, restarts;
  unsigned handlers_run;
  bool cancelled, cancel_disabled, cancel_at_once;
  void *cleanup, *exit_value;
  struct specific *specifics;
  char name[16];
} extra_t;

/* glibc's own sigaction(), which the runtime's replaces. */
int __sigaction(int signo, const struct sigaction *action, struct sigaction *old);

#pragma GCC visibility push(hidden)

/* ohmthread.c */
void initialize_threading(void);
void call_ohmthread_exit(void);

/* scheduler.c. Between enter_runtime() and leave_runtime() a thread is not preempted; the lists change only there. */
extern extra_t extras[MAXTHREADS];
extern queue_t ready, sleeping, unused;
extern volatile int busy, switch_requested, preemption_due, attention_due;
extern int ohmthread_idle, live_threads;
void append(queue_t *queue, int id);
int take_first(queue_t *queue);
void set_state(int id, short state);
void withdraw(int id);
void leave_cpu(reason_t reason);
void begin_wait(queue_t *queue, reason_t reason, void *object, long deadline);
int block(queue_t *queue, reason_t reason, void *object, long deadline);
int block_briefly(reason_t reason, void *object, long deadline);
void wake(int id, int result);
void wake_all(queue_t *queue);
void wake_due_threads(void);
long earliest_deadline(void);

/* idle.c, deadlock.c */
void wait_while_idle(void);
void report_deadlock(void) __attribute__((noreturn));

/* clock.c */
long setting(const char *name, long least, long most, long fallback);
long now(void);
void expect_signal_now(void);
void start_quantum(void);
void stop_timer(void);
bool is_duration(const struct timespec *time);
long nanoseconds(const struct timespec *duration);
long deadline_after(const struct timespec *duration);
int deadline_at(clockid_t clock, const struct timespec *until, long *deadline);
struct timespec time_until(long deadline);

/* context.c */
void prepare_context(int id);
void save_context(int id, const ucontext_t *uc);
void restore_context(int id, ucontext_t *uc);
void reset_context(int id, ucontext_t *uc);

/* stack.c */
size_t default_stack_size(void);
int allocate_stack(int id, const pthread_attr_t *attr);
void free_stack(int id);
void *swap_final_return(void *address);
void watch_for_overflow(void);

/* preempt.c */
extern bool unwinding;
void prepare_preemption(void);
bool in_program(greg_t address);
long next_system_call(const greg_t *regs);
void withdraw_deferral(ucontext_t *uc);
bool preempt_or_defer(ucontext_t *uc);

/* lifecycle.c */
int set_up_thread(int id, const pthread_attr_t *attr);
bool exists(pthread_t thread);
void become_zombie(void);
void bury_zombie(void);
void release_thread(int id);
void abandon_join(void);

/* mutex.c */
int lock_mutex(ohmthread_mutex_t *mutex, clockid_t clock, const struct timespec *until);
int unlock_mutex(ohmthread_mutex_t *mutex);

/* keys.c, cancel.c */
void destroy_specifics(void);
bool cancel_is_due(void);
void cancellation_point(void);

/* sleep.c, io.c */
int sleep_until(long deadline);
extern queue_t io_waiters;
void poll_io_waiters(const struct timespec *timeout, const signals_t *mask);
int wait_for_fds(struct pollfd *fds, nfds_t count, long deadline);

/* signals.c */
extern long alarm_at, alarm_interval;
extern bool masks_in_use;
extern volatile signals_t held_signals;
extern struct sigaction actions[NSIG];
void install_handler(int signo, void (*handler)(int, siginfo_t *, void *));
void dispatch_signal(int signo, siginfo_t *info, void *context);
signals_t change_mask(int how, signals_t signals);
signals_t blocked_by(int id);
signals_t blocked_by_all(void);
bool is_handled(int signo);
bool has_signal_handlers(void);
void signal_thread(int id, int signo);
void ring_alarm(void);
void route_signals(void);
void nudge_if_needed(const ucontext_t *uc);
void attend(void);
#define ASYNCHRONOUS_SIGNALS \
  (~(SIGNAL_BIT(SIGSEGV) | SIGNAL_BIT(SIGBUS) | SIGNAL_BIT(SIGFPE) | SIGNAL_BIT(SIGILL) | SIGNAL_BIT(SIGTRAP)))

/* names.c */
const char *describe_thread(int id);
const char *describe_address(const void *address);
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* process.c */
extern int process_id;
void prepare_process(void);

#pragma GCC visibility pop

/* The running thread: main, even before the first signal has made it thread 1. */
static inline int self(void) {
  int id = *(volatile int *)&tid;
  return id == -1 ? 1 : id;
}

/* raise(), but without a trip through the C library, where no switch could take place. */
static inline void raise_here(int signo) {
  long result = SYS_tkill, target = process_id ? process_id : getpid();
  __asm__ volatile("syscall" : "+a"(result) : "D"(target), "S"((long)signo) : "rcx", "r11", "memory");
}

static inline void enter_runtime(void) {
  busy++;
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

static inline void leave_runtime(void) {
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  if (--busy > 0) return;
  if (attention_due) attend();
  if (preemption_due) raise_here(SIGALRM);
}

static inline int leave_with(int result) {
  leave_runtime();
  return result;
}

/* For the functions that report through errno. */
static inline int fail_if(int error) {
  if (!error) return 0;
  errno = error;
  return -1;
}

#endif
