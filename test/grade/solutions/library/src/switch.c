#include <string.h>
#include <threads.h>
#include <unistd.h>

void on_tick(int signo, siginfo_t *info, void *context) {
  mcontext_t *cpu = &((ucontext_t *)context)->uc_mcontext;
  struct tcb *tcb = &scheduler.table[scheduler.current];
  memcpy(tcb->registers, cpu->gregs, sizeof cpu->gregs);
  tcb->fpu = *cpu->fpregs;
  tcb->has_run = 1;
  do scheduler.current = scheduler.current % (SLOTS - 1) + 1;
  while (scheduler.table[scheduler.current].state != ACTIVE);
  tcb = &scheduler.table[scheduler.current];
  memcpy(cpu->gregs, tcb->registers, (REG_RIP + 1 + tcb->has_run) * sizeof(greg_t));
  if (tcb->has_run) *cpu->fpregs = tcb->fpu;
  ualarm(5000, 0);
}
