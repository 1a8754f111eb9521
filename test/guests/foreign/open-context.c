/* A new context leaves the tick unblocked, so a tick that waits while the scheduler has it blocked arrives inside
 * swapcontext, where `current` has moved on and the stack has not. The program says so, and exits with 3.
 * With RAISED it sends that tick itself, and otherwise it waits for the timer's. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <ucontext.h>
#include <unistd.h>

struct tcb { ucontext_t context; char stack[65536]; };
static struct tcb table[2], *volatile current = table;

static void on_tick(int number) {
  char here;
  if (current == &table[1] && (&here < current->stack || &here > current->stack + sizeof current->stack)) _exit(3);
}

static void worker(void) { exit(0); }

int main(void) {
  sigset_t tick, pending;
  getcontext(&table[1].context);
  table[1].context.uc_stack = (stack_t){.ss_sp = table[1].stack, .ss_size = sizeof table[1].stack};
  makecontext(&table[1].context, worker, 0);
  signal(SIGALRM, on_tick);
  sigemptyset(&tick);
  sigaddset(&tick, SIGALRM);
  sigprocmask(SIG_BLOCK, &tick, NULL);
#ifdef RAISED
  setitimer(ITIMER_REAL, &(struct itimerval){{9, 0}, {9, 0}}, NULL);
  raise(SIGALRM);
#else
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 10000}, {0, 10000}}, NULL);
#endif
  do sigpending(&pending);
  while (!sigismember(&pending, SIGALRM));
  current = &table[1];
  swapcontext(&table[0].context, &current->context);
}
