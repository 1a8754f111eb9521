/* The handler keeps the interrupted registers and resumes them with setcontext, which restores too few of them. */
#define _GNU_SOURCE
#include <signal.h>
#include <string.h>
#include <sys/time.h>
#include <ucontext.h>

static struct tcb {
  ucontext_t context;
  char stack[65536];
} table[2], *current = table;

static void rotate(int signo, siginfo_t *info, void *frame) {
  (void)signo, (void)info;
  memcpy(current->context.uc_mcontext.gregs, ((ucontext_t *)frame)->uc_mcontext.gregs, sizeof(gregset_t));
  current = &table[current == table];
  setcontext(&current->context);
}

static void hold_value(void) {
  __asm__ volatile("mov %%rsp, %%r10; 1: jmp 1b" : : : "r10");
}

int main(void) {
  for (int id = 0; id < 2; id++) getcontext(&table[id].context);
  table[1].context.uc_stack = (stack_t){.ss_sp = table[1].stack, .ss_size = sizeof table[1].stack};
  makecontext(&table[1].context, hold_value, 0);
  sigaction(SIGALRM, &(struct sigaction){.sa_sigaction = rotate, .sa_flags = SA_SIGINFO}, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 5000}, {0, 5000}}, NULL);
  hold_value();
}
