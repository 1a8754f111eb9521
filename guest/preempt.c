/* Decides whether a thread can be preempted where the timer found it.
 *
 * The C library sees a single thread, so a switch in the middle of malloc or printf would let the next thread walk
 * into half-changed data. The switch is put off instead: the return address that leads from the library back into the
 * program is swapped for deferred_return, which raises SIGALRM. That costs nothing until a tick lands in a library.
 */
#include "internal.h"

#include <setjmp.h>
#include <sys/auxv.h>
#include <unwind.h>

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

/* A static program withdraws its unwind tables on the way out, after which a walk would abort. */
__attribute__((destructor)) static void stop_walking(void) {
  tables_gone = statically_linked;
}

static void walk_stack(void) {
  if (tables_gone) return;
  bool past_handler = false;
  busy++;
  unwinding = true;
  void *final_return = swap_final_return(call_ohmthread_exit);
  _Unwind_Backtrace(find_return_slot, &past_handler);
  swap_final_return(final_return);
  unwinding = false;
  busy--;
}

void prepare_preemption(void) {
  statically_linked = getauxval(AT_BASE) == 0;
  walk_stack(); /* the first walk allocates memory, which the handler must not */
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

static bool park_until_ready(int fd, short events) {
  extra_t *me = &extras[tid];
  me->parked_fd = (struct pollfd){.fd = fd, .events = events};
  if (syscall(SYS_poll, &me->parked_fd, 1, 0) != 0) return false;
  me->fds = &me->parked_fd;
  me->fd_count = 1;
  begin_wait(&io_waiters, REASON_IO, NULL, NEVER);
  return true;
}

/* The system call that a library is about to make, or -1. A signal sets a blocked call up to be made again. */
long next_system_call(const greg_t *regs) {
  const unsigned char *code = (const unsigned char *)regs[REG_RIP];
  return !in_program(regs[REG_RIP]) && code[0] == 0x0f && code[1] == 0x05 ? regs[REG_RAX] : -1;
}

/* While a call such as the read inside fgets is blocked, other threads can run. */
static bool waits_in_kernel(const greg_t *regs) {
  switch (next_system_call(regs)) {
  case SYS_read:
  case SYS_readv:
  case SYS_recvfrom:
  case SYS_recvmsg:
  case SYS_accept:
  case SYS_accept4: return park_until_ready(regs[REG_RDI], POLLIN);
  case SYS_write:
  case SYS_writev:
  case SYS_sendto:
  case SYS_sendmsg: /* all threads print to stdout and stderr, so a printf to those must finish */
    return regs[REG_RDI] > STDERR_FILENO && park_until_ready(regs[REG_RDI], POLLOUT);
  case SYS_wait4:
  case SYS_waitid:
  case SYS_connect:
  case SYS_flock:
  case SYS_fcntl:
  case SYS_mq_timedsend:
  case SYS_mq_timedreceive:
  case SYS_futex: return true;
  default: return false;
  }
}

bool preempt_or_defer(ucontext_t *uc) {
  const greg_t *regs = uc->uc_mcontext.gregs;
  /* One of the program's handlers is using the signal stack, which all threads share. */
  if ((unsigned long)regs[REG_RSP] - (unsigned long)uc->uc_stack.ss_sp < uc->uc_stack.ss_size) return false;
  if (waits_in_kernel(regs)) return true;
  preemption_due = 1; /* the next call of the runtime is a chance too */
  if (extras[tid].locked_files) return false;
  if (in_program(regs[REG_RIP])) return true;

  walk_stack();
  if (swapped_slot) {
    real_return_address = *swapped_slot;
    *swapped_slot = (unsigned long)deferred_return;
  }
  return false;
}

/* The library's own lock would let every thread in. Not being preempted keeps the others out. */
REPLACES void flockfile(FILE *file) {
  (void)file;
  extras[self()].locked_files++;
}

REPLACES int ftrylockfile(FILE *file) {
  flockfile(file);
  return 0;
}

REPLACES void funlockfile(FILE *file) {
  (void)file;
  enter_runtime();
  extras[self()].locked_files--;
  leave_runtime();
}
