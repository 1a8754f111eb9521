/* Where a layer on top of the scheduler can join in. hooks.c makes each of these do nothing, and posix/hooks.c
 * overrides them, so the scheduler also links without posix/. */
#ifndef HOOKS_H
#define HOOKS_H

#include "base.h"

#pragma GCC visibility push(hidden)
void on_threading_started(void);
/* Runs in the creator. */
void on_thread_created(int id, const pthread_attr_t *attr);
/* Runs in the thread that ends, while it can still be preempted. */
void on_thread_exiting(void);

/* Sees every SIGALRM, since one may be meant for the program. */
void claim_alarm(const siginfo_t *info);
/* Runs in the handler before the next thread is chosen, and may wake threads. */
void on_scheduling(void);
/* Whether the running thread is to be taken out of the library call that it is blocked in, and so must stay ready. */
bool is_cancelled_at(const greg_t *regs);
/* Runs when a thread's wait has ended. */
void on_ready(int id);
/* Runs in the handler once a switch is possible, and may reorder the ready list. */
void on_choosing(void);
/* Runs in the handler, with the registers of the thread that it is about to resume. */
void on_resuming(const ucontext_t *uc);
/* Runs when a thread leaves the runtime while attention_due is set, and must clear that. */
void on_attention_due(void);

/* What the layer needs of the wait in the kernel while no thread can run. */
typedef struct {
  bool has_work;       /* there must be no wait at all */
  long deadline;       /* when it must end, or NEVER */
  signals_t mask;      /* the signals that stay blocked during it */
  bool handles_signals; /* a signal handler of the program could wake a thread */
} idle_terms_t;
idle_terms_t idle_terms(void);
#pragma GCC visibility pop

#endif
