/* A table whose slots all get their stacks at the start, and whose state 0 is the one for ready. Only the slots below
 * `count` are threads. argv[1] names the mistake. With -DON_HEAP the table comes from calloc. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <ucontext.h>

enum { SLOTS = 8, THREADS = 5, STACK_BYTES = 1 << 16 };

typedef struct {
  enum { READY, RUNNING, FINISHED } status;
  ucontext_t *context;
  char *stack;
} tcb;

#ifdef ON_HEAP
static tcb *table;
#else
static tcb table[SLOTS];
#endif
static int count = 1, current, left_out;

static void on_tick(int signal) {
  (void)signal;
  tcb *from = &table[current];
  from->status = READY;
  current = (current + 1) % (count - left_out);
  table[current].status = RUNNING;
  swapcontext(from->context, table[current].context);
}

static void work(void) {
  for (volatile long step = 0;; step++) {}
}

static void create(void) {
  tcb *thread = &table[count++];
  getcontext(thread->context);
  thread->context->uc_stack = (stack_t){.ss_sp = thread->stack, .ss_size = STACK_BYTES};
  makecontext(thread->context, work, 0);
}

int main(int argc, char **argv) {
  left_out = argc > 1 && strcmp(argv[1], "skips-last") == 0;
#ifdef ON_HEAP
  table = calloc(SLOTS, sizeof *table);
#endif
  for (int slot = 0; slot < SLOTS; slot++) table[slot] = (tcb){READY, malloc(sizeof(ucontext_t)), malloc(STACK_BYTES)};
  table[0].status = RUNNING;
  for (int made = 0; made < THREADS; made++) create();
  signal(SIGALRM, on_tick);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 5000}, {0, 5000}}, NULL);
  work();
}
