/* What fork and exec mean for the threads and their timer. */
#include "../internal.h"

#include <stdarg.h>

int process_id;

/* While this is set, C++ code counts references without atomic instructions. */
extern char __libc_single_threaded __attribute__((weak));

/* Only the thread that forked lives on in the child. */
static void forget_other_threads(void) {
  enter_runtime();
  process_id = getpid();
  for (int id = 1; id < MAXTHREADS; id++) {
    if (id == self() || threads[id].state == THREAD_NO_SUCH_STATE) continue;
    withdraw(id);
    extras[id].guard_size = 0; /* the child may still use data on that stack */
    release_thread(id);
  }
  live_threads = 1;
  alarm_at = alarm_interval = NEVER;
  held_signals = extras[self()].pending = 0;
  extras[self()].joined = false;
  start_quantum();
  leave_runtime();
}

void prepare_process(void) {
  process_id = getpid();
  if (&__libc_single_threaded) __libc_single_threaded = 0;
  pthread_atfork(NULL, NULL, forget_other_threads);
  install_handler(SIGNUDGE, dispatch_signal);
}

/* The timer would outlast exec, and its first tick would kill the new program. */
static int execute(const char *file, char *const argv[], char *const envp[], bool searches) {
  /* A child of vfork has no timer, and shares our memory. */
  bool has_timer = process_id == getpid();
  if (has_timer) stop_timer();
  if (searches) execvpe(file, argv, envp);
  else syscall(SYS_execve, file, argv, envp);
  int error = errno;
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
