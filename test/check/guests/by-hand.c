/* A library that saves with getcontext, writes a new thread's registers by hand, and sets its timer for each slice.
 * It is correct, unless argv[1] names one of the mistakes that IS() asks for. Those that begin with "fine" are none.
 */
#define _GNU_SOURCE
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <ucontext.h>

#define IS(name) (strcmp(variant, name) == 0)
#define STACK_BYTES 32768

enum state { RUNNABLE, RUNNING, ASLEEP, DEAD };

struct thread {
  int id;
  enum state state;
  ucontext_t context;
  char *stack;
  struct thread *next;
};

static struct thread *first, *last, *me, *sleeper, *idle_thread;
static const char *variant = "";
static volatile int ticks;

static int allow_ticks(int allowed) {
  sigset_t alarm, before;
  sigemptyset(&alarm);
  sigaddset(&alarm, SIGALRM);
  sigprocmask(allowed ? SIG_UNBLOCK : SIG_BLOCK, &alarm, &before);
  return !sigismember(&before, SIGALRM);
}

static void enqueue(struct thread *thread) {
  thread->next = NULL;
  *(first ? &last->next : &first) = thread;
  last = thread;
}

static void dispatch(void) {
  struct thread *next = first ? first : idle_thread;
  volatile int is_back = 0;
  if (first) first = first->next;
  getcontext(&me->context);
  if (is_back) return;
  is_back = !IS("forgets-flag");
  me = next;
  me->state = RUNNING;
  setcontext(&me->context);
}

static void arm(void) {
  int repeats = IS("fine-with-late-one-shot") && ticks < 12;
  setitimer(ITIMER_REAL, &(struct itimerval){{0, repeats ? 4000 : 0}, {0, 4000}}, NULL);
}

static void on_tick(int signo) {
  (void)signo;
  ticks++;
  if (!IS("arms-once")) arm();
  if (sleeper && sleeper->state == ASLEEP) {
    sleeper->state = RUNNABLE;
    if (!IS("wakes-without-queueing")) enqueue(sleeper);
  }
  me->state = RUNNABLE;
  enqueue(me);
  dispatch();
  if (IS("fine-with-early-unblock")) allow_ticks(1);
}

static void thread_sleep(void) {
  int were_allowed = allow_ticks(0);
  sleeper = me;
  me->state = ASLEEP;
  dispatch();
  allow_ticks(were_allowed);
}

static void thread_exit(void) {
  allow_ticks(0);
  me->state = DEAD;
  if (IS("requeues-exited")) enqueue(me);
  dispatch();
}

static void work(void) {
  if (!IS("starts-blocked")) allow_ticks(1);
  for (int section = 0; section < 8 && IS("starts-blocked"); section++) allow_ticks(allow_ticks(0));
  if (me->id == 2 && !IS("starts-blocked")) thread_sleep();
  for (volatile long i = 0; IS("starts-blocked") && i < 1000000000; i++) {}
  while (me->id != 1) {}
  thread_exit();
}

static struct thread *create(int id) {
  struct thread *thread = calloc(1, sizeof *thread);
  greg_t *registers = thread->context.uc_mcontext.gregs;
  thread->id = id;
  thread->stack = calloc(1, STACK_BYTES);
  getcontext(&thread->context);
  registers[REG_RIP] = (greg_t)work;
  registers[REG_RSP] = (greg_t)(thread->stack + STACK_BYTES - 8);
  return thread;
}

int main(int argc, char **argv) {
  if (argc > 1) variant = argv[1];
  allow_ticks(0);
  me = calloc(1, sizeof *me);
  idle_thread = create(9);
  struct thread *spare = create(8);
  for (int id = 1; id <= 3; id++) {
    enqueue(create(id));
    /* Main comes right after the first thread, so that the others have yet to run when it is back. */
    if (id == 1 && IS("arms-once")) break;
  }
  if (IS("arms-once")) free(spare), spare = NULL;
  signal(SIGALRM, on_tick);
  arm();
  if (!IS("never-unblocks")) allow_ticks(1);
  while (ticks < 1) {}
  if (IS("arms-once")) enqueue(create(2));
  while (ticks < 36) {}
  allow_ticks(0);
  if (!IS("loses-thread")) free(spare);
  allow_ticks(1);
  while (ticks < 80 && !strstr(variant, "fine-with")) {}
}
