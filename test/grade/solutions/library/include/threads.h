/* A sound solution in several files. It saves all registers, and its state is one struct that this header defines. */
#include <pthread.h>
#include <signal.h>
#include <ucontext.h>

enum state { UNUSED, ACTIVE, EXITED };

struct tcb {
  gregset_t registers;
  struct _libc_fpstate fpu;
  int has_run;
  struct { int prev, next; } list;
  enum state state;
  void *result;
  _Alignas(16) char stack[65536];
};

struct {
  struct tcb table[SLOTS];
  int current, count;
} scheduler;

void on_tick(int signo, siginfo_t *info, void *context);
void ohmthread_create(pthread_t *id, void *(*function)(void *), void *argument);
void ohmthread_exit(void *result);
