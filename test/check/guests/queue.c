/* A library with a scheduler on a stack of its own, TCBs on the heap in a queue, and states that are plain numbers.
 * It is correct, unless argv[1] names one of the mistakes that IS() asks for. Those that begin with "fine" are none.
 */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <ucontext.h>

#define IS(name) (strcmp(variant, name) == 0)
#define STACK_BYTES 32768
#define RUNNABLE 1
#define BLOCKED 2

struct tcb {
  int id, state;
  struct tcb *next;
  ucontext_t *context;
};

static struct tcb *first, *last, *current;
static ucontext_t scheduler;
static const char *variant = "";
static volatile int turns, is_over;

static void enqueue(struct tcb *thread) {
  thread->next = NULL;
  *(first ? &last->next : &first) = thread;
  last = thread;
}

/* malloc hands the block that is freed here out again at the next turn. */
static void move_last(void) {
  struct tcb *old = last, **link = &first;
  while (*link != old) link = &(*link)->next;
  *link = last = memcpy(malloc(sizeof *old), old, sizeof *old);
  free(old);
}

static void schedule(void) {
  for (;; turns++) {
    if (current->state == RUNNABLE && !is_over) enqueue(current);
    if (IS("frees-queued-tcb") && turns == 7) {
      free(current->context);
      current->context = NULL;
      free(current);
    }
    if (IS("fine-with-moving-tcbs") && turns > 6) move_last();
    while (!*(struct tcb *volatile *)&first) {}
    current = first;
    first = first->next;
    swapcontext(&scheduler, current->context);
  }
}

static void on_tick(int signo) {
  (void)signo;
  swapcontext(current->context, &scheduler);
}

static void work(void) {
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  for (;;) {}
}

static void prepare(ucontext_t *context, void (*function)(void), size_t allocated) {
  getcontext(context);
  context->uc_stack = (stack_t){.ss_sp = malloc(allocated), .ss_size = STACK_BYTES};
  sigaddset(&context->uc_sigmask, SIGPROF);
  makecontext(context, function, 0);
}

static struct tcb *new_tcb(int id, int state) {
  struct tcb *thread = malloc(sizeof *thread);
  *thread = (struct tcb){id, state, NULL, malloc(sizeof(ucontext_t))};
  return thread;
}

static void spawn(int id, int state) {
  struct tcb *thread = new_tcb(id, state);
  prepare(thread->context, work, id == 2 && IS("allocates-sizeof") ? sizeof(STACK_BYTES) : STACK_BYTES);
  if (state == RUNNABLE && !(id == 2 && IS("never-enqueues"))) enqueue(thread);
}

int main(int argc, char **argv) {
  if (argc > 1) variant = argv[1];
  prepare(&scheduler, schedule, STACK_BYTES);
  current = new_tcb(0, RUNNABLE);
  spawn(1, RUNNABLE);
  spawn(2, IS("fine-with-one-held-back") ? BLOCKED : RUNNABLE);
  signal(SIGPROF, on_tick);
  setitimer(ITIMER_PROF, &(struct itimerval){{0, 4000}, {0, IS("no-first-expiry") ? 0 : 4000}}, NULL);
  while (turns < 9) {}
  is_over = IS("drops-all");
  for (;;) {}
}
