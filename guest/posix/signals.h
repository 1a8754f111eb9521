/* The program's own signals. Each goes on a list of pending signals, is given to a thread that accepts it, and has its
 * handler run by that thread at a moment when the handler may call the runtime. */
#ifndef SIGNALS_H
#define SIGNALS_H

#include "posix.h"

/* Interrupts a thread so that it looks after its own signals and cancellation. */
#define SIGNUDGE SIGURG

/* The kernel's handlers for these are the runtime's, whatever the program asks for. */
#define RESERVED_SIGNALS (SIGNAL_BIT(SIGALRM) | SIGNAL_BIT(SIGNUDGE))

#define CAUSED_BY_WRITING (SIGNAL_BIT(SIGPIPE) | SIGNAL_BIT(SIGXFSZ))

/* In place of a thread, the owner of the signals that no thread has been given. */
#define PROCESS 0

#pragma GCC visibility push(hidden)
/* pending.c */
int add_pending(int owner, const siginfo_t *info);
int take_pending(int owner, signals_t wanted, siginfo_t *info);
void discard_pending(int owner, signals_t signals);
signals_t pending_for(int owner);

/* masks.c */
signals_t kernel_mask_for(signals_t blocked);
signals_t blocked_by(int id);
signals_t blocked_by_all(void);

/* routing.c */
extern volatile bool has_unrouted_signals;
int signal_thread(int id, const siginfo_t *info);
void signal_process(const siginfo_t *info);
void collect_blocked_signals(void);
void route_signals(void);
bool has_deliverable_signal(void);

/* delivery.c */
extern struct sigaction actions[NSIG];
bool is_handled(int signo);
void dispatch_signal(int signo, siginfo_t *info, void *context);
void nudge_if_needed(const ucontext_t *uc);
void attend(void);

/* signal_stack.c */
char *signal_stack_top(int signo, const void *rsp);
void leave_shared_stack(int signo, siginfo_t *info, ucontext_t *uc, void (*then)(int, siginfo_t *, void *));
void call_on_stack(int signo, siginfo_t *info, void *context, void *handler, void *top);

/* signalfd.c */
extern signals_t read_by_descriptors, lent_signals;
void lend_signals(void);
void take_back_signals(void);

/* stdio.c */
bool timed_transfer_was_cut_short(const greg_t *regs);
void repeat_transfer(ucontext_t *uc);

/* alarm.c */
extern long alarm_at;
void ring_alarm(void);
#pragma GCC visibility pop

static inline signals_t signals_in(const sigset_t *set) {
  return *(const signals_t *)set;
}

#endif
