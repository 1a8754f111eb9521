/* A correct library that leaves its handler by swapcontext, through a scheduler on a stack of its own.
 * Its threads come and go on the same three stacks. With -Dtable=threads -Dturn=tid it has the exercise's names.
 */
#define _GNU_SOURCE
#include <signal.h>
#include <stdlib.h>
#include <sys/time.h>
#include <ucontext.h>

#define SLOTS 4
#define STACK_BYTES 65536

struct task {
  ucontext_t context;
  char *stack;
  short state;
} table[SLOTS];
int turn;

static ucontext_t scheduler;
static volatile int switches;

static void on_tick(int signo) {
  (void)signo;
  swapcontext(&table[turn].context, &scheduler);
}

static void mask_ticks(int how) {
  sigset_t ticks;
  sigemptyset(&ticks);
  sigaddset(&ticks, SIGALRM);
  sigprocmask(how, &ticks, NULL);
}

static void work(void) {
  mask_ticks(SIG_UNBLOCK);
  int until = switches + 5 * turn;
  for (volatile double x = turn; switches < until;) x *= 1.000001;
  mask_ticks(SIG_BLOCK);
  table[turn].state = 2;
  setcontext(&scheduler);
}

static void start(struct task *task) {
  if (!task->stack) task->stack = malloc(STACK_BYTES);
  getcontext(&task->context);
  task->context.uc_stack = (stack_t){.ss_sp = task->stack, .ss_size = STACK_BYTES};
  makecontext(&task->context, work, 0);
  task->state = 1;
}

int main(void) {
  mask_ticks(SIG_BLOCK);
  signal(SIGALRM, on_tick);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 5000}, {0, 5000}}, NULL);
  for (; switches < 60; switches++) {
    turn = turn % (SLOTS - 1) + 1;
    if (table[turn].state != 1) start(&table[turn]);
    swapcontext(&scheduler, &table[turn].context);
  }
  return 0;
}
