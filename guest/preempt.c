/* Decides whether a thread can be preempted where the timer found it.
 *
 * The C library believes that it has a single thread, so a switch in the middle of malloc or printf would let the next
 * thread walk into half-changed data. The switch is put off instead: the return address that leads from the library
 * back into the program is swapped for deferred_return, which raises SIGALRM. That costs nothing until a tick lands in
 * a library.
 */
#include "preempt.h"

#include <setjmp.h>
#include <sys/auxv.h>
#include <unwind.h>

#include "blocked_call.h"
#include "critical.h"
#include "hooks.h"
#include "lists.h"
#include "outside.h"
#include "stack.h"

extern char __executable_start[], etext[];
#pragma GCC visibility push(hidden)
extern char static_program_start[], static_program_end[], deferred_return[];
unsigned long real_return_address;
_Unwind_Reason_Code deferral_personality(void);
#pragma GCC visibility pop

bool unwinding;
static unsigned long *swapped_slot;
static bool statically_linked, tables_gone;

bool in_program(greg_t address) {
  const char *code = (const char *)address;
  if (statically_linked) return code >= static_program_start && code < static_program_end;
  return code >= __executable_start && code < etext;
}

/* These keep a copy of their return address, or are busy following it. */
static bool reads_return_address(unsigned long function) {
  const void *const readers[] = {
      setjmp, _setjmp, __sigsetjmp, getcontext, swapcontext, vfork,
      _Unwind_RaiseException, _Unwind_Resume, _Unwind_ForcedUnwind, _Unwind_Backtrace,
  };
  for (size_t i = 0; i < sizeof readers / sizeof *readers; i++) {
    if (function == (unsigned long)readers[i]) return true;
  }
  return false;
}

static _Unwind_Reason_Code find_return_slot(struct _Unwind_Context *frame, void *past_handler) {
  int interrupted;
  unsigned long address = _Unwind_GetIPInfo(frame, &interrupted);
  if (interrupted && *(bool *)past_handler) return _URC_END_OF_STACK;
  if (interrupted) *(bool *)past_handler = true;
  if (!*(bool *)past_handler) return _URC_NO_REASON;
  if (!in_program(address)) {
    return reads_return_address(_Unwind_GetRegionStart(frame)) ? _URC_END_OF_STACK : _URC_NO_REASON;
  }
  unsigned long *slot = (unsigned long *)_Unwind_GetCFA(frame) - 1;
  if (*slot == address) swapped_slot = slot;
  return _URC_END_OF_STACK;
}

/* A static program withdraws its unwind tables on the way out, after which a walk would abort. Newer versions of libgcc
 * do so in a destructor that runs before this one, so this is an exit handler too, as those run earlier still. */
__attribute__((destructor)) static void stop_walking(void) {
  tables_gone = statically_linked;
}

static void walk_stack(_Unwind_Trace_Fn visit, void *state) {
  if (tables_gone) return;
  busy++;
  unwinding = true;
  void *final_return = swap_final_return(call_ohmthread_exit);
  _Unwind_Backtrace(visit, state);
  swap_final_return(final_return);
  unwinding = false;
  busy--;
}

typedef struct {
  const void *function;
  bool past_handler, found;
} search_t;

static _Unwind_Reason_Code find_function(struct _Unwind_Context *frame, void *state) {
  search_t *search = state;
  int interrupted;
  unsigned long address = _Unwind_GetIPInfo(frame, &interrupted);
  if (interrupted) search->past_handler = true;
  if (!search->past_handler) return _URC_NO_REASON;
  search->found = _Unwind_GetRegionStart(frame) == (unsigned long)search->function;
  return search->found || in_program(address) ? _URC_END_OF_STACK : _URC_NO_REASON;
}

/* For a signal handler: whether the library call that it has interrupted is inside `function`. */
bool has_interrupted(const void *function) {
  search_t search = {.function = function};
  walk_stack(find_function, &search);
  return search.found;
}

void prepare_preemption(void) {
  static bool prepared;
  if (prepared) return;
  prepared = true;
  statically_linked = getauxval(AT_BASE) == 0;
  if (statically_linked) atexit(stop_walking);
  walk_stack(find_return_slot, &(bool){false}); /* the first walk allocates memory, which the handler must not */
  swapped_slot = NULL;
}

static void restore_slot(void) {
  /* After a longjmp the slot may hold something else. */
  if (swapped_slot && *swapped_slot == (unsigned long)deferred_return) *swapped_slot = real_return_address;
  swapped_slot = NULL;
}

/* Every pass through the handler starts with this, so only the running thread's stack is ever altered. */
void withdraw_deferral(ucontext_t *uc) {
  greg_t *rip = &uc->uc_mcontext.gregs[REG_RIP];
  if (*rip == (greg_t)deferred_return) *rip = real_return_address;
  restore_slot();
}

/* Called when a C++ exception is about to pass deferred_return. Its second pass must find the stack as it was. */
_Unwind_Reason_Code deferral_personality(void) {
  restore_slot();
  return _URC_CONTINUE_UNWIND;
}

/* While a call is blocked, other threads can run. One that waits for a descriptor goes on the list for those. */
static bool can_leave_blocked_call(const greg_t *regs) {
  extra_t *me = &extras[tid];
  kernel_wait_t wait = kernel_wait(regs, &me->parked_fd);
  if (wait != WAITS_FOR_DESCRIPTOR) return wait == WAITS_OTHERWISE;
  /* All threads print to stdout and stderr, so a printf to those must finish. */
  if (me->parked_fd.events == POLLOUT && me->parked_fd.fd <= STDERR_FILENO) return false;
  if (is_cancelled_at(regs)) return true;
  name_descriptors(&me->parked_fd, 1);
  begin_wait(&io_waiters, REASON_IO, NULL, NEVER);
  return true;
}

/* Returns true if the switch can take place now. If not, it sees to it that SIGALRM comes again as soon as it can. */
bool preempt_or_defer(const ucontext_t *uc) {
  const greg_t *regs = uc->uc_mcontext.gregs;
  /* A handler that was installed behind the runtime's back is using the signal stack, which all threads share. */
  if ((unsigned long)regs[REG_RSP] - (unsigned long)uc->uc_stack.ss_sp < uc->uc_stack.ss_size) return false;
  if (can_leave_blocked_call(regs)) return true;
  preemption_due = 1; /* the next call of the runtime is a chance too */
  if (extras[tid].unpreemptible) return false;
  if (in_program(regs[REG_RIP])) return true;

  walk_stack(find_return_slot, &(bool){false});
  if (swapped_slot) {
    real_return_address = *swapped_slot;
    *swapped_slot = (unsigned long)deferred_return;
  }
  return false;
}
