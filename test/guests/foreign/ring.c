/* A thread library on swapcontext: SIGVTALRM, a static pointer into a ring of TCBs, and a handler that is also
 * called as a plain function. It prints its own switches as "from>to".
 *
 *   SCHEDULER  every switch goes through a scheduler context with a stack of its own
 *   HIDDEN     the current thread is kept in disguise, so no variable names it
 *   LOCAL      the current thread is thread-local
 *   NO_TIMER   threads only yield
 *   NAMELESS   the TCBs are a global array, and have neither an id nor a typed function
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <ucontext.h>

#define STACK_BYTES (64 * 1024)

#ifdef NAMELESS
#define id label
#define BODY_TYPE void *
#else
#define BODY_TYPE __typeof__(void (*)(void))
#endif

enum phase { RUNNABLE, FINISHED };

struct fibre {
  struct fibre *next;
  enum phase state;
  int id;
  BODY_TYPE body;
  char *memory;
  ucontext_t context;
};

#if defined HIDDEN
static _Alignas(8) char disguise[8];
#define whose_turn (*(struct fibre *volatile *)disguise)
#elif defined LOCAL
static __thread struct fibre *volatile whose_turn;
#else
static struct fibre *volatile whose_turn;
#endif
static struct fibre *volatile predecessor;
static volatile int alive, logged;
static struct { char from, to; } history[10000];

static struct fibre *allocate(int id) {
#ifdef NAMELESS
  static struct fibre pool[16];
  struct fibre *fibre = &pool[id];
#else
  struct fibre *fibre = calloc(1, sizeof *fibre);
#endif
  fibre->id = id;
  return fibre;
}

static sigset_t hold_ticks(void) {
  sigset_t tick, before;
  sigemptyset(&tick);
  sigaddset(&tick, SIGVTALRM);
  sigprocmask(SIG_BLOCK, &tick, &before);
  return before;
}

static void pick(void) {
  struct fibre *next = whose_turn->next;
  while (next->state != RUNNABLE) next = next->next;
  if (next != whose_turn) {
    history[logged].from = whose_turn->id;
    history[logged++].to = next->id;
  }
  predecessor = whose_turn;
  whose_turn = next;
}

#ifdef SCHEDULER
static ucontext_t scheduler;

static void dispatch(void) {
  for (;;) {
    pick();
    swapcontext(&scheduler, &whose_turn->context);
  }
}
#endif

static void on_tick(int signo) {
  (void)signo;
  sigset_t before = hold_ticks();
#ifdef SCHEDULER
  swapcontext(&whose_turn->context, &scheduler);
#else
  pick();
  if (predecessor != whose_turn) swapcontext(&predecessor->context, &whose_turn->context);
#endif
  sigprocmask(SIG_SETMASK, &before, NULL);
}

static void fibre_start(void) {
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  ((void (*)(void))whose_turn->body)();
  hold_ticks();
  whose_turn->state = FINISHED;
  alive--;
  on_tick(0);
}

static char *prepare(ucontext_t *context, void (*function)(void)) {
  getcontext(context);
  context->uc_stack = (stack_t){.ss_sp = malloc(STACK_BYTES), .ss_size = STACK_BYTES};
  sigaddset(&context->uc_sigmask, SIGVTALRM);
  makecontext(context, function, 0);
  return context->uc_stack.ss_sp;
}

static void spawn(int id, void (*body)(void)) {
  struct fibre *fibre = allocate(id);
  fibre->body = body;
  fibre->memory = prepare(&fibre->context, fibre_start);
  fibre->next = whose_turn->next;
  whose_turn->next = fibre;
  alive++;
}

static void spin(void) {
  while (logged < 24) {
#ifdef NO_TIMER
    on_tick(0);
#endif
  }
}

static void polite(void) {
  for (int round = 0; round < 4; round++) on_tick(0);
}

int main(void) {
  whose_turn = allocate(10);
  whose_turn->next = whose_turn;
  spawn(13, spin);
  spawn(12, polite);
  spawn(11, spin);
#ifdef SCHEDULER
  prepare(&scheduler, dispatch);
#endif
#ifndef NO_TIMER
  signal(SIGVTALRM, on_tick);
  setitimer(ITIMER_VIRTUAL, &(struct itimerval){{0, 5000}, {0, 5000}}, NULL);
#endif
  while (alive > 0) on_tick(0);
  hold_ticks();
  for (int i = 0; i < logged; i++) printf("%d>%d\n", history[i].from, history[i].to);
}
