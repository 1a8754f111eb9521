/* A thread library on its own assembly, without unwind tables: SIGUSR1 from timer_create every microsecond, and an index into a
 * reallocated array of TCBs that have no id. It prints its own switches as "from>to".
 * With YIELDS, one thread also switches outside the handler. With OWN_PAGE, the switch has a page to itself.
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define STACK_WORDS 8192

#ifdef OWN_PAGE
#define ALIGN ".balign 4096\n"
#else
#define ALIGN ""
#endif

void swap_stacks(void **save, void *load);
__asm__(".text\n" ALIGN
        ".globl swap_stacks\n"
        ".type swap_stacks, @function\n"
        "swap_stacks:\n"
        "  push %rbx; push %rbp; push %r12; push %r13; push %r14; push %r15\n"
        "  mov %rsp, (%rdi)\n"
        "  mov %rsi, %rsp\n"
        "  pop %r15; pop %r14; pop %r13; pop %r12; pop %rbp; pop %rbx\n"
        "  ret\n"
        ".size swap_stacks, . - swap_stacks\n" ALIGN);

typedef struct {
  void *sp;
  void **stack;
} task_t;

static struct {
  task_t *tasks;
  int size;
  volatile int slot;
} pool;
static volatile int logged;
static struct { char from, to; } history[100000];

static void mask_ticks(int how) {
  sigset_t tick;
  sigemptyset(&tick);
  sigaddset(&tick, SIGUSR1);
  sigprocmask(how, &tick, NULL);
}

static void rotate(int signo) {
  (void)signo;
  int from = pool.slot, to = (from + 1) % pool.size;
  history[logged].from = from;
  history[logged++].to = to;
  pool.slot = to;
  swap_stacks(&pool.tasks[from].sp, pool.tasks[to].sp);
}

static void hog(void) {
  mask_ticks(SIG_UNBLOCK);
  for (;;) {}
}

static void giver(void) {
#ifdef YIELDS
  for (;;) rotate(0);
#else
  hog();
#endif
}

static void add_task(void (*body)(void)) {
  pool.tasks = realloc(pool.tasks, ++pool.size * sizeof(task_t));
  void **stack = calloc(STACK_WORDS, sizeof(void *));
  stack[STACK_WORDS - 2] = (void *)body;
  pool.tasks[pool.size - 1] = (task_t){.sp = stack + STACK_WORDS - 8, .stack = stack};
}

int main(void) {
  add_task(NULL);
  add_task(hog);
  add_task(giver);
  add_task(hog);
  signal(SIGUSR1, rotate);
  timer_t timer;
  timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1}, &timer);
  timer_settime(timer, 0, &(struct itimerspec){{0, 1000}, {0, 1000}}, NULL);
  while (logged < 24) {}
  mask_ticks(SIG_BLOCK);
  for (int i = 0; i < logged; i++) printf("%d>%d\n", history[i].from, history[i].to);
}
