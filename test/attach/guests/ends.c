/* Switches to a coroutine and back, so that there is something to watch, and then ends as its argument says. */
#define _GNU_SOURCE
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <ucontext.h>

static ucontext_t home, away;
static char stack[65536];

static void visit(void) { swapcontext(&away, &home); }

/* QEMU 7.2 fails an assertion of its own when a handler returns to a code segment that does not exist. */
static void spoil_segment(int signal, siginfo_t *info, void *context) {
  (void)signal, (void)info;
  ((ucontext_t *)context)->uc_mcontext.gregs[REG_CSGSFS] = 0x1234;
}

int main(int argc, char **argv) {
  getcontext(&away);
  away.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
  makecontext(&away, visit, 0);
  swapcontext(&home, &away);
  fputs("last words", stderr);
  const char *how = argv[argc - 1];
  if (!strcmp(how, "segv")) *(volatile int *)0 = 0;
  if (!strcmp(how, "avx512")) __asm__ volatile("vpxord %zmm16, %zmm16, %zmm16");
  if (!strcmp(how, "trap")) __builtin_trap();
  sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = spoil_segment, .sa_flags = SA_SIGINFO}, NULL);
  if (!strcmp(how, "emulator")) raise(SIGUSR1);
  return 0;
}
