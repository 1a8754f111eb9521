/* Cancellation, and pthread_exit() with its cleanup handlers. */
#include "../internal.h"

#include <setjmp.h>
#include <unwind.h>

/* Present in C++ programs, whose destructors and cleanup handlers run by unwinding. */
extern char __gxx_personality_v0[] __attribute__((weak));

static _Unwind_Reason_Code exit_at_end(int version, _Unwind_Action phase, _Unwind_Exception_Class kind,
                                       struct _Unwind_Exception *exception, struct _Unwind_Context *frame,
                                       void *value) {
  (void)version, (void)kind, (void)frame;
  if (!(phase & _UA_END_OF_STACK)) return _URC_NO_REASON;
  free(exception);
  ohmthread_exit(value);
}

/* In C, pthread_cleanup_push() is a setjmp. Jumping there runs the handler, which then calls this again. */
REPLACES void __pthread_unwind_next(__pthread_unwind_buf_t *finished) {
  (void)finished;
  extra_t *me = &extras[self()];
  __pthread_unwind_buf_t *handler = me->cleanup;
  if (handler) {
    me->cleanup = handler->__pad[0];
    longjmp((void *)handler, 1);
  }
  struct _Unwind_Exception *exception = __gxx_personality_v0 ? calloc(1, sizeof *exception) : NULL;
  swap_final_return(call_ohmthread_exit);
  if (exception) _Unwind_ForcedUnwind(exception, exit_at_end, me->exit_value);
  ohmthread_exit(me->exit_value);
}

REPLACES void __pthread_register_cancel(__pthread_unwind_buf_t *handler) {
  handler->__pad[0] = extras[self()].cleanup;
  __atomic_store_n(&extras[self()].cleanup, handler, __ATOMIC_RELEASE);
}

REPLACES void __pthread_unregister_cancel(__pthread_unwind_buf_t *handler) {
  extras[self()].cleanup = handler->__pad[0];
}

REPLACES void pthread_exit(void *value) {
  extras[self()].cancel_disabled = true;
  extras[self()].exit_value = value;
  abandon_join();
  __pthread_unwind_next(NULL);
}

bool cancel_is_due(void) {
  return extras[self()].cancelled && !extras[self()].cancel_disabled;
}

REPLACES void pthread_testcancel(void) {
  if (cancel_is_due()) pthread_exit(PTHREAD_CANCELED);
}

/* The same from inside the runtime. */
void cancellation_point(void) {
  if (!cancel_is_due()) return;
  leave_runtime();
  pthread_exit(PTHREAD_CANCELED);
}

REPLACES int pthread_cancel(pthread_t thread) {
  enter_runtime();
  if (!exists(thread)) return leave_with(ESRCH);
  extras[thread].cancelled = true;
  if (!extras[thread].cancel_disabled) wake(thread, EINTR);
  attention_due = 1;
  return leave_with(0);
}

static int set_flag(bool *flag, int value, int *old) {
  if (value != 0 && value != 1) return EINVAL;
  if (old) *old = *flag;
  *flag = value;
  if (extras[self()].cancel_at_once) pthread_testcancel();
  return 0;
}

_Static_assert(PTHREAD_CANCEL_DISABLE == 1 && PTHREAD_CANCEL_ASYNCHRONOUS == 1, "stored as flags");

REPLACES int pthread_setcancelstate(int state, int *old) {
  return set_flag(&extras[self()].cancel_disabled, state, old);
}

REPLACES int pthread_setcanceltype(int type, int *old) {
  return set_flag(&extras[self()].cancel_at_once, type, old);
}
