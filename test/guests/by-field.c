/* A solution that keeps each register in a member of its own, and its stacks in a static array.
 * Its threads join by yielding. It is correct as it stands, and with any of:
 *   RANDOM          picks the next thread at random
 *   RANDOM_START    searches from a random slot, which favours the thread behind the free ones
 *   STACKS_IN_MAIN  takes the stacks from a local array of main
 *   SLOW_HANDLER    spends 1.2 s in one pass
 * The mistakes are LOSES_R11, LOSES_FLAGS, LOSES_XMM, LOSES_X87, RESTARTS, CRAMPED, NEVER_SWITCHES, ONE_SHOT
 * and HANGS, which pauses in the handler. MASKS_ALL blocks every signal there.
 * It runs for argv[1] switches (default 150).
 */
#define _GNU_SOURCE
#include <signal.h>
#include <stdlib.h>
#include <sys/time.h>
#include <ucontext.h>
#include <unistd.h>

#ifndef QUANTUM_US
#define QUANTUM_US 5000
#endif
#define SLOTS 12
#define STACK_BYTES 40000

#define MOST_REGISTERS(X) \
  X(RAX) X(RBX) X(RCX) X(RDX) X(RSI) X(RDI) X(RBP) X(RSP) X(RIP) X(R8) X(R9) X(R10) X(R12) X(R13) X(R14) X(R15)
#define DECLARE(name) long saved_##name;
#define SAVE(name) from->saved_##name = gregs[REG_##name];
#define LOAD(name) gregs[REG_##name] = to->saved_##name;

struct control_block {
  enum { THREAD_NO_SUCH_STATE, THREAD_ACTIVE, THREAD_EXIT } state;
  MOST_REGISTERS(DECLARE) DECLARE(R11) DECLARE(EFL)
  char has_run;
  struct _libc_fpstate floats;
  void *retval;
} threads[SLOTS];
int tid = -1;

static char stacks[SLOTS][STACK_BYTES] __attribute__((aligned(16)));
static char *stack_area = stacks[0];
static volatile int switches;

void call_ohmthread_exit(void);

static int pick(void) {
  int id = tid;
#if defined RANDOM || defined RANDOM_START
  static unsigned long seed;
  if (!seed) seed = __builtin_ia32_rdtsc();
#define RANDOM_SLOT ((seed = seed * 6364136223846793005 + 1442695040888963407) >> 33) % SLOTS
  id = RANDOM_SLOT;
#endif
#ifdef RANDOM
  while (threads[id].state != THREAD_ACTIVE) id = RANDOM_SLOT;
#elif !defined NEVER_SWITCHES
  do id = (id + 1) % SLOTS;
  while (threads[id].state != THREAD_ACTIVE);
#endif
  return id;
}

static void load_floats(fpregset_t into, const struct _libc_fpstate *saved) {
  into->mxcsr = saved->mxcsr;
#ifndef LOSES_XMM
  for (int i = 0; i < 16; i++) into->_xmm[i] = saved->_xmm[i];
#endif
#ifndef LOSES_X87
  into->cwd = saved->cwd;
  into->swd = saved->swd;
  into->ftw = saved->ftw;
  for (int i = 0; i < 8; i++) into->_st[i] = saved->_st[i];
#endif
}

static void on_tick(int signo, siginfo_t *info, void *context) {
  (void)signo, (void)info;
  mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
  greg_t *gregs = machine->gregs;
  if (tid < 0) tid = 1;
  struct control_block *from = &threads[tid], *to = &threads[tid = pick()];
  if (from == to) return;
#ifdef SLOW_HANDLER
  if (switches == 10) {
    struct timeval begun, now;
    gettimeofday(&begun, NULL);
    do gettimeofday(&now, NULL);
    while ((now.tv_sec - begun.tv_sec) * 1000000 + now.tv_usec - begun.tv_usec < 1200000);
  }
#endif
#ifdef HANGS
  while (switches == 10) pause();
#endif
  switches++;

#ifdef RESTARTS
  if (from == &threads[1])
#endif
  {
    MOST_REGISTERS(SAVE) SAVE(R11) SAVE(EFL)
  }
  from->floats = *machine->fpregs;
  from->has_run = 1;

  MOST_REGISTERS(LOAD)
#ifndef LOSES_R11
  LOAD(R11)
#endif
#ifndef LOSES_FLAGS
  LOAD(EFL)
#endif
  if (to->has_run) load_floats(machine->fpregs, &to->floats);
  else machine->fpregs->ftw = machine->fpregs->swd = 0;
}

void ohmthread_exit(void *value) {
  threads[tid].retval = value;
  threads[tid].state = THREAD_EXIT;
  raise(SIGALRM);
}

static int spawn(void *(*function)(void *), long argument) {
  static int last = 1;
  int id = ++last;
#ifdef CRAMPED
  void **top = (void **)(stack_area + STACK_BYTES + id * 2048);
#else
  void **top = (void **)(stack_area + (id + 1) * STACK_BYTES);
#endif
  *--top = call_ohmthread_exit;
  threads[id].saved_RSP = (long)top;
  threads[id].saved_RIP = (long)function;
  threads[id].saved_RDI = argument;
  threads[id].state = THREAD_ACTIVE;
  return id;
}

/* Spins with values of its own in r11, xmm7, st0 and the carry flag. */
static void *hold_values(void *argument) {
  volatile char frame[3000];
  frame[0] = 0;
  __asm__ volatile("mov %0, %%r11; movq %0, %%xmm7; fildq %1; bt $0, %0; 1: jmp 1b"
                   :
                   : "r"(argument), "m"(argument)
                   : "r11", "xmm7");
  return (void *)(long)frame[0];
}

static void *finish_soon(void *argument) {
  while (switches < 12) {}
  return (char *)argument + 1000;
}

int main(int argc, char **argv) {
#ifdef STACKS_IN_MAIN
  char local[SLOTS * STACK_BYTES] __attribute__((aligned(16)));
  stack_area = local;
#endif
  threads[1].state = THREAD_ACTIVE;
  spawn(hold_values, 1);
  spawn(hold_values, 2);
  int short_lived = spawn(finish_soon, 3);

  struct sigaction action = {.sa_sigaction = on_tick, .sa_flags = SA_SIGINFO};
#ifdef MASKS_ALL
  sigfillset(&action.sa_mask);
#endif
  sigaction(SIGALRM, &action, NULL);
  struct timeval quantum = {QUANTUM_US / 1000000, QUANTUM_US % 1000000};
  struct itimerval timer = {quantum, quantum};
#ifdef ONE_SHOT
  timer.it_interval.tv_usec = 0;
#endif
  setitimer(ITIMER_REAL, &timer, NULL);

  while (switches == 0) {}
  while (*(volatile int *)&threads[short_lived].state != THREAD_EXIT) raise(SIGALRM);
  for (int wanted = argc > 1 ? atoi(argv[1]) : 150; switches < wanted;) {}
  _Exit(0);
}
