#include <threads.h>
#include <unistd.h>

extern void after_return(void);

/* It does not raise the signal, but waits for the next tick. */
void ohmthread_exit(void *result) {
  scheduler.table[scheduler.current].result = result;
  scheduler.table[scheduler.current].state = EXITED;
  for (;;) pause();
}

static void set_up(void) {
  struct sigaction action = {.sa_sigaction = on_tick, .sa_flags = SA_SIGINFO};
  sigfillset(&action.sa_mask);
  sigaction(SIGALRM, &action, NULL);
  scheduler.current = 1;
  scheduler.table[1].state = ACTIVE;
  ualarm(5000, 0);
}

void ohmthread_create(pthread_t *id, void *(*function)(void *), void *argument) {
  sigset_t tick, old;
  sigemptyset(&tick);
  sigaddset(&tick, SIGALRM);
  sigprocmask(SIG_BLOCK, &tick, &old);
  *id = 2 + scheduler.count;
  struct tcb *tcb = &scheduler.table[*id];
  void **top = (void **)(tcb->stack + sizeof tcb->stack) - 1;
  *top = after_return;
  tcb->registers[REG_RSP] = (greg_t)top;
  tcb->registers[REG_RIP] = (greg_t)function;
  tcb->registers[REG_RDI] = (greg_t)argument;
  tcb->state = ACTIVE;
  if (scheduler.count++ == 0) set_up();
  sigprocmask(SIG_SETMASK, &old, NULL);
}
