/* One-time initialisation. */
#include "wait.h"

enum { NOT_RUN, RUNNING, DONE };

#ifndef __EXCEPTIONS
#error "Compile with -fexceptions, so that an exception from the function can leave the flag unset."
#endif

static void finish(ohmthread_once_t *once, int state) {
  enter_runtime();
  *once = state;
  wake_all_on(once);
  leave_runtime();
}

static void give_up(void *once) {
  finish(once, NOT_RUN);
}

int ohmthread_once(ohmthread_once_t *once, void (*function)(void)) {
  /* No short cut for DONE: every C++ throw comes by here, the one place where unwinding can be preempted. */
  enter_runtime();
  while (*once == RUNNING) wait_on_word(once, RUNNING, false, REASON_CONDITION, once, NEVER);
  if (*once == DONE) return leave_with(0);
  *once = RUNNING;
  leave_runtime();

  pthread_cleanup_push(give_up, once);
  function();
  pthread_cleanup_pop(0);
  finish(once, DONE);
  return 0;
}

ALSO_NAMED(pthread_once, ohmthread_once);
