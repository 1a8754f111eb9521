/* A sound library that switches by rewriting the signal frame. Its threads loop on the first instruction of a function,
 * so the first ticks find them where a new thread might start. */
#define _GNU_SOURCE
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <ucontext.h>

enum { THREADS = 3, STACK_BYTES = 32768 };

static struct tcb {
  gregset_t registers;
} table[THREADS], *current = table;

volatile int ticks;

void loop_at_entry(void);
__asm__(".text\n"
        ".type loop_at_entry, @function\n"
        "loop_at_entry: cmpl $7, ticks(%rip); jl loop_at_entry; ret\n"
        ".size loop_at_entry, .-loop_at_entry");

static void on_tick(int signo, siginfo_t *info, void *context) {
  (void)signo, (void)info;
  greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
  ticks++;
  memcpy(current->registers, registers, REG_CSGSFS * sizeof(greg_t));
  current = &table[(current - table + 1) % THREADS];
  memcpy(registers, current->registers, REG_CSGSFS * sizeof(greg_t));
}

static void work(void) {
  volatile char room[600] = {0};
  (void)room;
  for (loop_at_entry();;) {}
}

int main(void) {
  for (int id = 1; id < THREADS; id++) {
    table[id].registers[REG_RIP] = (greg_t)work;
    table[id].registers[REG_RSP] = (greg_t)malloc(STACK_BYTES) + STACK_BYTES - 8;
  }
  sigaction(SIGALRM, &(struct sigaction){.sa_sigaction = on_tick, .sa_flags = SA_SIGINFO}, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 10000}, {0, 10000}}, NULL);
  for (;;) {}
}
