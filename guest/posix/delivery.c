/* Runs the program's signal handlers. */
#include "signals.h"

#include "../blocked_call.h"
#include "../preempt.h"
#include "wait.h"

struct sigaction actions[NSIG];

bool is_handled(int signo) {
  return actions[signo].sa_handler != SIG_DFL && actions[signo].sa_handler != SIG_IGN;
}

static void take_default_action(int signo) {
  if (signo == SIGNUDGE) return;
  if (signo == SIGALRM) __sigaction(SIGALRM, &actions[SIGALRM], NULL);
  signals_t before = change_mask(SIG_UNBLOCK, SIGNAL_BIT(signo));
  raise_here(signo);
  change_mask(SIG_SETMASK, before);
}

/* The kernel is told to restart all calls, since the signal may be for another thread than the one that is running. */
static void interrupt_blocked_call(greg_t *regs) {
  struct pollfd awaited;
  bool opens_fifo = regs[REG_RAX] == SYS_openat && regs[REG_RCX] == regs[REG_RIP] + 2; /* syscall has set rcx */
  if (kernel_wait(regs, &awaited) == DOES_NOT_WAIT && !opens_fifo) return;
  regs[REG_RAX] = -EINTR;
  regs[REG_RIP] += 2;
}

/* Called with all signals blocked, and returns so. The mask in `uc` is the thread's. */
static void run_handler(siginfo_t *info, ucontext_t *uc) {
  int signo = info->si_signo;
  struct sigaction action = actions[signo];
  if (action.sa_handler == SIG_DFL) take_default_action(signo);
  if (!is_handled(signo)) return;
  if (action.sa_flags & SA_RESETHAND) sigaction(signo, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
  greg_t *regs = uc->uc_mcontext.gregs;
  bool is_fault = !(SIGNAL_BIT(signo) & ASYNCHRONOUS_SIGNALS) && info->si_code > 0; /* rip may point anywhere */
  if (!(action.sa_flags & SA_RESTART) && !is_fault) interrupt_blocked_call(regs);

  signals_t added = signals_in(&action.sa_mask) | (action.sa_flags & SA_NODEFER ? 0 : SIGNAL_BIT(signo));
  /* On top of a library call there are no ticks, as that call must not be left. */
  signals_t ticks = in_program(regs[REG_RIP]) ? 0 : SIGNAL_BIT(SIGALRM);
  change_mask(SIG_SETMASK, MASK_OF(uc) | kernel_mask_for(added) | ticks);
  char *top = signal_stack_top(signo, &top);
  if (top) call_on_stack(signo, info, uc, action.sa_sigaction, top);
  else action.sa_sigaction(signo, info, uc); /* a plain handler ignores the other arguments */
  change_mask(SIG_BLOCK, ASYNCHRONOUS_SIGNALS);
  current()->handlers_run++;
  current()->restarts = action.sa_flags & SA_RESTART;
}

static void run_handlers(ucontext_t *uc) {
  for (siginfo_t info;; run_handler(&info, uc)) {
    extras[self()].mask = MASK_OF(uc);
    route_signals();
    attention_due = 0;
    signals_t accepted = ~blocked_by(self());
    if (!take_pending(self(), accepted, &info) && !take_pending(PROCESS, accepted, &info)) return;
  }
}

/* The same for a thread that is leaving the runtime, which also acts on an asynchronous cancellation. */
void attend(void) {
  attention_due = 0;
  if (has_unrouted_signals || pending_for(self()) | pending_for(PROCESS)) {
    int saved_errno = errno;
    ucontext_t context;
    getcontext(&context);
    change_mask(SIG_BLOCK, ASYNCHRONOUS_SIGNALS);
    run_handlers(&context);
    change_mask(SIG_SETMASK, MASK_OF(&context));
    errno = saved_errno;
  }
  if (current()->cancel_at_once) pthread_testcancel();
}

/* A fault, or abort(). */
static bool cannot_wait(const siginfo_t *info) {
  if (info->si_signo == SIGABRT) return info->si_code == SI_TKILL;
  return !(SIGNAL_BIT(info->si_signo) & ASYNCHRONOUS_SIGNALS) && info->si_code > 0;
}

static bool is_for_running_thread(const siginfo_t *info, const ucontext_t *uc) {
  signals_t caused_here = CAUSED_BY_WRITING | SIGNAL_BIT(SIGPROF) | SIGNAL_BIT(SIGVTALRM);
  if (info->si_code == SI_TKILL || SIGNAL_BIT(info->si_signo) & caused_here) return true;
  /* A library call that has outlasted its quantum may keep all other threads waiting for good. */
  return preemption_due && !busy && !in_program(uc->uc_mcontext.gregs[REG_RIP]);
}

/* A call that is blocked inside the C library, such as waitpid() or the read in fgets, is a cancellation point. */
bool is_cancelled_at(const greg_t *regs) {
  if (!cancel_is_due()) return false;
  struct pollfd awaited;
  bool takes_a_lock = regs[REG_RAX] == SYS_futex || regs[REG_RAX] == SYS_flock;
  return current()->cancel_at_once || (!takes_a_lock && kernel_wait(regs, &awaited) != DOES_NOT_WAIT);
}

SIGNAL_HANDLER static void receive_signal(int signo, siginfo_t *info, void *context) {
  ucontext_t *uc = context;
  int saved_errno = errno;
  if (cannot_wait(info)) {
    run_handler(info, uc);
    return;
  }
  bool is_nudge = signo == SIGNUDGE && info->si_code == SI_TKILL;
  if (!is_nudge && is_for_running_thread(info, uc)) add_pending(self(), info);
  else if (!is_nudge) signal_process(info);
  attention_due = 1;
  if (busy) return;

  unsigned handlers_run = current()->handlers_run;
  run_handlers(uc);
  if (is_cancelled_at(uc->uc_mcontext.gregs)) {
    change_mask(SIG_SETMASK, MASK_OF(uc));
    pthread_testcancel();
  }
  if (current()->handlers_run == handlers_run && timed_transfer_was_cut_short(uc->uc_mcontext.gregs)) {
    repeat_transfer(uc);
  }
  errno = saved_errno;
}

/* The kernel's handler for every signal that the program handles, and for SIGNUDGE. */
SIGNAL_HANDLER void dispatch_signal(int signo, siginfo_t *info, void *context) {
  __asm__ volatile("cld");
  info->si_signo = signo; /* they differ if a debugger has delivered this in place of another signal */
  leave_shared_stack(signo, info, context, receive_signal);
  receive_signal(signo, info, context);
}

/* For the thread that the scheduler is about to resume. The nudge arrives before its next instruction. */
void nudge_if_needed(const ucontext_t *uc) {
  const greg_t *regs = uc->uc_mcontext.gregs;
  signals_t deliverable = (pending_for(self()) | pending_for(PROCESS)) & ~blocked_by(self());
  attention_due = deliverable || is_cancelled_at(regs);
  if (!busy && (attention_due || timed_transfer_was_cut_short(regs))) raise_here(SIGNUDGE);
}
