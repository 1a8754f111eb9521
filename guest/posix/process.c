/* What fork and exec mean for the threads and their timer. */
#include "signals.h"

#include <stdarg.h>

#include "../lifecycle.h"

static void start_child(void) {
  enter_runtime();
  forget_other_threads();
  forget_stream_locks();
  first_thread = self();
  alarm_at = NEVER;
  discard_pending(PROCESS, ~0UL);
  discard_pending(self(), ~0UL);
  current()->joined = false;
  leave_runtime();
}

void prepare_for_fork(void) {
  pthread_atfork(NULL, NULL, start_child);
}

/* The timer would outlast exec, and its first tick would kill the new program. */
static int execute(const char *file, char *const argv[], char *const envp[], bool searches) {
  /* A child of vfork has no timer, and shares our memory. */
  bool has_timer = process_id == getpid();
  if (has_timer) stop_timer();
  sigset_t blocked;
  pthread_sigmask(SIG_BLOCK, NULL, &blocked);
  signals_t before = change_mask(SIG_SETMASK, signals_in(&blocked)); /* the new program inherits the mask */
  if (searches) execvpe(file, argv, envp);
  else SYSTEM_CALL(SYS_execve, file, argv, envp);
  int error = errno;
  change_mask(SIG_SETMASK, before);
  if (has_timer) start_quantum();
  return fail_if(error);
}

static int execute_list(const char *file, const char *first, va_list args, bool has_environment, bool searches) {
  size_t count = 1;
  va_list copy;
  va_copy(copy, args);
  while (va_arg(copy, char *)) count++;
  va_end(copy);
  char *argv[count + 1];
  argv[0] = (char *)first;
  for (size_t i = 1; i <= count; i++) argv[i] = va_arg(args, char *);
  return execute(file, argv, has_environment ? va_arg(args, char **) : environ, searches);
}

REPLACES int execve(const char *path, char *const argv[], char *const envp[]) {
  return execute(path, argv, envp, false);
}

REPLACES int execv(const char *path, char *const argv[]) {
  return execute(path, argv, environ, false);
}

REPLACES int execvp(const char *file, char *const argv[]) {
  return execute(file, argv, environ, true);
}

#define EXEC_WITH_LIST(name, has_environment, searches)                       \
  REPLACES int name(const char *file, const char *first, ...) {               \
    va_list args;                                                             \
    va_start(args, first);                                                    \
    int result = execute_list(file, first, args, has_environment, searches);  \
    va_end(args);                                                             \
    return result;                                                            \
  }

EXEC_WITH_LIST(execl, false, false)
EXEC_WITH_LIST(execle, true, false)
EXEC_WITH_LIST(execlp, false, true)
