/* Cancellation, and pthread_exit() with its cleanup handlers. */
#include "wait.h"

#include <setjmp.h>
#include <unwind.h>

#include "../report.h"
#include "../stack.h"

/* <pthread.h> declares this only for code that is compiled without exceptions. */
void __pthread_unwind_next(__pthread_unwind_buf_t *finished) __attribute__((noreturn));

static __thread struct _Unwind_Exception thread_exit;

/* Without exceptions, pthread_cleanup_push() is a setjmp. Jumping there runs the handler, which unwinds further. */
__attribute__((noreturn)) static void run_cleanup_handler_or_exit(void) {
  posix_thread_t *me = current();
  __pthread_unwind_buf_t *handler = me->cleanup;
  if (!handler) ohmthread_exit(me->exit_value);
  me->cleanup = handler->__pad[0];
  longjmp((void *)handler, 1);
}

/* Destructors run as the unwinder passes their frames. It stops once it is past the frame of the next handler. */
static _Unwind_Reason_Code stop_at_handler(int version, _Unwind_Action phase, _Unwind_Exception_Class kind,
                                           struct _Unwind_Exception *exception, struct _Unwind_Context *frame,
                                           void *unused_argument) {
  (void)version, (void)kind, (void)exception, (void)unused_argument;
  unsigned long handler = (unsigned long)current()->cleanup;
  if (phase & _UA_END_OF_STACK || (handler && _Unwind_GetCFA(frame) > handler)) run_cleanup_handler_or_exit();
  return _URC_NO_REASON;
}

static void refuse_catch(_Unwind_Reason_Code reason, struct _Unwind_Exception *exception) {
  (void)reason, (void)exception;
  die("a catch (...) has swallowed a thread's exit or cancellation, which it must throw again");
}

REPLACES void __pthread_unwind_next(__pthread_unwind_buf_t *finished) {
  (void)finished;
  swap_final_return(call_ohmthread_exit);
  thread_exit = (struct _Unwind_Exception){.exception_cleanup = refuse_catch};
  _Unwind_ForcedUnwind(&thread_exit, stop_at_handler, NULL);
  run_cleanup_handler_or_exit();
}

REPLACES void __pthread_register_cancel(__pthread_unwind_buf_t *handler) {
  handler->__pad[0] = current()->cleanup;
  __atomic_store_n(&current()->cleanup, handler, __ATOMIC_RELEASE);
}

REPLACES void __pthread_unregister_cancel(__pthread_unwind_buf_t *handler) {
  current()->cleanup = handler->__pad[0];
}

REPLACES void pthread_exit(void *value) {
  current()->cancel_disabled = true;
  current()->exit_value = value;
  posix_threads[current()->joins].joined = false; /* the thread that it was joining can be joined by another */
  __pthread_unwind_next(NULL);
}

bool cancel_is_due(void) {
  return current()->cancelled && !current()->cancel_disabled;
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
  posix_threads[thread].cancelled = true;
  if (!posix_threads[thread].cancel_disabled) wake(thread, EINTR);
  attention_due = 1;
  return leave_with(0);
}

static int set_flag(bool *flag, int value, int *old) {
  if (value != 0 && value != 1) return EINVAL;
  if (old) *old = *flag;
  *flag = value;
  if (current()->cancel_at_once) pthread_testcancel();
  return 0;
}

_Static_assert(PTHREAD_CANCEL_DISABLE == 1 && PTHREAD_CANCEL_ASYNCHRONOUS == 1, "stored as flags");

REPLACES int pthread_setcancelstate(int state, int *old) {
  return set_flag(&current()->cancel_disabled, state, old);
}

REPLACES int pthread_setcanceltype(int type, int *old) {
  return set_flag(&current()->cancel_at_once, type, old);
}
