/* A preemptive library whose locks and joins spin until the tick comes.
 * Its threads take two locks in both orders, unless argv[1] names one of the sound variants that IS() asks for.
 */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <ucontext.h>

#define IS(name) (strcmp(variant, name) == 0)
#define CALLED __attribute__((noinline))

enum { THREADS = 3, STACK_BYTES = 32768 };

struct tcb {
  volatile enum { UNUSED, RUNNABLE, ZOMBIE } state;
  ucontext_t context;
};

static const char *variant = "";
static struct tcb table[THREADS], *current = table;
static volatile int locks[2], holders;
static volatile long count;

static void on_tick(int signo) {
  (void)signo;
  struct tcb *previous = current;
  do current = &table[(current - table + 1) % THREADS];
  while (current->state != RUNNABLE);
  swapcontext(&previous->context, &current->context);
}

CALLED void spin_lock(volatile int *lock) {
  while (__sync_lock_test_and_set(lock, 1)) {}
}

CALLED void spin_join(int id) {
  while (table[id].state != ZOMBIE) {}
}

CALLED void count_without_lock(void) {
  while (++count > 0) {}
}

static void work(int side) {
  if (IS("fine-in-a-function-named-like-a-lock")) count_without_lock();
  /* Each thread is nearly always found inside the lock, and gets out of it once a turn. */
  while (IS("fine-passing-a-token")) {
    spin_lock(&locks[side]);
    locks[!side] = 0;
  }
  spin_lock(&locks[side]);
  for (__sync_add_and_fetch(&holders, 1); holders < 2;) {}
  spin_lock(&locks[!side]);
  for (current->state = ZOMBIE;;) {}
}

int main(int argc, char **argv) {
  if (argc > 1) variant = argv[1];
  for (int id = 0; id < THREADS; id++) {
    table[id].state = RUNNABLE;
    if (id == 0) continue;
    getcontext(&table[id].context);
    table[id].context.uc_stack = (stack_t){.ss_sp = malloc(STACK_BYTES), .ss_size = STACK_BYTES};
    makecontext(&table[id].context, (void (*)(void))work, 1, id - 1);
  }
  signal(SIGALRM, on_tick);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 10000}, {0, 10000}}, NULL);
  for (int id = 1; id < THREADS; id++) spin_join(id);
}
