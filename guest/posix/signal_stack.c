/* sigaltstack(). The kernel has one signal stack for all threads, and that is the scheduler's. So each thread's own is
 * only noted here, and the runtime moves onto it to call a handler. */
#include "signals.h"

#include "../stack.h"

#define RED_ZONE 128
#define FRAME_ALIGNMENT 64
#define SMALLEST_SIGNAL_STACK 2048

__attribute__((noreturn, visibility("hidden"))) void enter_frame(int signo, void *info, void *context, void *handler);

static bool is_on(const stack_t *stack, const void *address) {
  return (unsigned long)address - (unsigned long)stack->ss_sp < stack->ss_size;
}

/* Where the handler's stack begins, or NULL if it goes on with the one that `rsp` is in. */
char *signal_stack_top(int signo, const void *rsp) {
  const stack_t *stack = &current()->signal_stack;
  bool moves = actions[signo].sa_flags & SA_ONSTACK && stack->ss_size && !is_on(stack, rsp);
  return moves ? (char *)stack->ss_sp + stack->ss_size : NULL;
}

/* A fault may come from a full stack, so its frame is built on the scheduler's. A handler that blocked there would have
 * it overwritten by the next tick. This copies it to where the kernel would have put it, and goes on in `then`. It
 * returns only if the frame is in the right place already. */
void leave_shared_stack(int signo, siginfo_t *info, ucontext_t *uc, void (*then)(int, siginfo_t *, void *)) {
  char *rsp = (char *)uc->uc_mcontext.gregs[REG_RSP];
  if (!is_on(&uc->uc_stack, uc) || is_on(&uc->uc_stack, rsp)) return;
  char *frame = (char *)uc - sizeof(void *), *end = (char *)uc->uc_stack.ss_sp + uc->uc_stack.ss_size;
  char *top = signal_stack_top(signo, rsp);
  long shift = ((top ? top : rsp - RED_ZONE) - end) & -FRAME_ALIGNMENT;
  uc->uc_mcontext.fpregs = (void *)((char *)uc->uc_mcontext.fpregs + shift);
  memcpy(frame + shift, frame, end - frame);
  enter_frame(signo, (char *)info + shift, (char *)uc + shift, then);
}

REPLACES int sigaltstack(const stack_t *stack, stack_t *old) {
  stack_t *own = &current()->signal_stack, before = *own;
  bool in_use = is_on(own, &before);
  if (stack) {
    bool disables = stack->ss_flags == SS_DISABLE;
    if (in_use) return fail_if(EPERM);
    if (!disables && stack->ss_flags & ~SS_ONSTACK) return fail_if(EINVAL);
    if (!disables && stack->ss_size < SMALLEST_SIGNAL_STACK) return fail_if(ENOMEM);
    enter_runtime();
    use_handler_stack();
    *own = disables ? (stack_t){0} : *stack;
    leave_runtime();
  }
  before.ss_flags = in_use ? SS_ONSTACK : before.ss_size ? 0 : SS_DISABLE;
  if (old) *old = before;
  return 0;
}
