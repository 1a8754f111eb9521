/* A library that switches by swapcontext, with its TCBs in an array and their states in an enum.
 * It is correct, unless argv[1] names one of the mistakes that IS() asks for. Those that begin with "fine" are none.
 */
#define _GNU_SOURCE
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <time.h>
#include <ucontext.h>

#define IS(name) (strcmp(variant, name) == 0)
#define THREADS 4
#define STACK_BYTES 50000

enum state { UNUSED, READY, BLOCKED, FINISHED };

struct tcb {
  char name[8];
  volatile enum state state;
  struct tcb *joiner;
  char *stack;
  ucontext_t context;
};

static struct tcb table[THREADS], *volatile current;
static const char *variant = "";
static volatile int turns, in_scheduler;
static int searches_too_little, takes_lock, skips_thread, runs_zombies, uses_flag;

static void mask_ticks(int how) {
  sigset_t ticks;
  sigemptyset(&ticks);
  sigaddset(&ticks, SIGALRM);
  sigprocmask(how, &ticks, NULL);
}

static int can_run(struct tcb *thread) {
  if ((skips_thread || searches_too_little) && thread == &table[2]) return 0;
  return thread->state == READY || (runs_zombies && thread->state == FINISHED);
}

/* raise stands for a tick at the unlucky moment. */
static void reschedule(int is_unlucky) {
  struct tcb *old = current, *next = current;
  old->name[0] = 't';
  do next = &table[(next - table + 1) % THREADS];
  while (!can_run(next));
  turns++;
  current = next;
  if (is_unlucky) {
    raise(SIGALRM);
    /* The flag does not cover swapcontext, so the mask has to. */
    mask_ticks(SIG_BLOCK);
  }
  in_scheduler = 0;
  if (next != old) swapcontext(&old->context, &next->context);
}

static void on_tick(int signo) {
  struct tm stamp;
  if (takes_lock) localtime_r(&(time_t){signo}, &stamp);
  if (!(uses_flag && in_scheduler)) reschedule(0);
}

static void thread_exit(void) {
  mask_ticks(SIG_BLOCK);
  current->state = FINISHED;
  if (current->joiner) current->joiner->state = READY;
  if (IS("frees-own-stack")) free(current->stack);
  for (;;) reschedule(0);
}

static void thread_join(struct tcb *thread) {
  mask_ticks(SIG_BLOCK);
  if (thread->state != FINISHED) {
    if (IS("loses-wakeup")) {
      mask_ticks(SIG_UNBLOCK);
      while (thread->state != FINISHED) {}
      mask_ticks(SIG_BLOCK);
    }
    thread->joiner = current;
    current->state = BLOCKED;
    reschedule(0);
  }
  mask_ticks(SIG_UNBLOCK);
}

static int try_something(void) {
  mask_ticks(SIG_BLOCK);
  if (IS("returns-blocked")) return -1;
  mask_ticks(SIG_UNBLOCK);
  return 0;
}

__attribute__((noinline)) static long descend(int levels) {
  volatile char frame[400];
  frame[0] = 1;
  return levels == 0 ? 0 : descend(levels - 1) + frame[0];
}

static void work(int id) {
  struct tm when;
  if (!IS("starts-blocked")) mask_ticks(SIG_UNBLOCK);
  if (id == 1) {
    mask_ticks(SIG_BLOCK);
    descend(IS("overflows-briefly") ? 125 : 40);
    if (!IS("starts-blocked")) mask_ticks(SIG_UNBLOCK);
  }
  if (searches_too_little) thread_exit();
  while (takes_lock && id == 1) localtime_r(&(time_t){turns}, &when);
  while (turns < 8) {}
  if (id == 2) try_something();
  if (id == 2 && IS("overwrites-tcb")) memset(table[3].name, 'x', (size_t)id * 6);
  if (id == 2 && (IS("ticks-mid-switch") || uses_flag)) {
    in_scheduler = 1;
    reschedule(1);
    mask_ticks(SIG_UNBLOCK);
  }
  for (int until = skips_thread ? 200 : 12 + 6 * id; turns < until;) {}
  /* The threads end in order, also if a busy machine has cost one of them some turns. */
  while (id > 1 && table[id - 1].state != FINISHED) {}
  if (!IS("returns")) thread_exit();
}

static void spawn(int id) {
  struct tcb *thread = &table[id];
  thread->stack = IS("shares-stack") && id == 3 ? table[2].stack : malloc(STACK_BYTES);
  getcontext(&thread->context);
  thread->context.uc_stack.ss_sp = thread->stack + (IS("ss_sp-at-top") ? STACK_BYTES : 0);
  thread->context.uc_stack.ss_size = IS("ss_size-of-pointer") ? sizeof thread->stack : STACK_BYTES;
  thread->context.uc_link = NULL;
  sigaddset(&thread->context.uc_sigmask, SIGALRM);
  makecontext(&thread->context, (void (*)(void))work, 1, id);
  thread->state = READY;
}

static void start_timer(void) {
  static char signal_stack[65536];
  int flags = SA_RESTART | (IS("resets-handler") ? SA_RESETHAND : 0) | (IS("shares-signal-stack") ? SA_ONSTACK : 0);
  sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = sizeof signal_stack}, NULL);
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_tick, .sa_flags = flags}, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, IS("one-shot") ? 0 : 5000}, {0, 5000}}, NULL);
}

int main(int argc, char **argv) {
  if (argc > 1) variant = argv[1];
  takes_lock = IS("locks-in-handler");
  skips_thread = IS("skips-thread");
  searches_too_little = IS("searches-too-little");
  runs_zombies = IS("runs-zombies");
  uses_flag = IS("fine-with-flag");
  if (IS("starts-timer-early")) {
    start_timer();
    for (;;) {}
  }
  /* It takes the place below the first stack, so that an overflow there harms nothing. */
  volatile char *spare = malloc(STACK_BYTES);
  spare[0] = 0;
  current = table;
  current->state = READY;
  for (int id = 1; id < THREADS; id++) spawn(id);
  start_timer();
  while (turns < 3) {}
  for (int id = 1; id < THREADS; id++) thread_join(&table[id]);
  return 0;
}
