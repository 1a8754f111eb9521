/* A library that switches in its own assembly, with its stacks cut from one array and no states that could be read.
 * Its threads yield, and with argv[2] a timer from timer_create preempts them too. It is correct, unless it is built
 * with FORGETS_R14 or FORGETS_MXCSR, or argv[1] names one of the mistakes that IS() asks for.
 */
#define _GNU_SOURCE
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
#include <xmmintrin.h>

#define IS(name) (strcmp(variant, name) == 0)
#define THREADS 3
#define STACK_WORDS 4096

#ifdef FORGETS_R14
#define POP_R14 "pop %rax\n"
#else
#define POP_R14 "pop %r14\n"
#endif
#ifdef FORGETS_MXCSR
#define LOAD_MXCSR ""
#else
#define LOAD_MXCSR "ldmxcsr (%rsp)\n"
#endif

void switch_stack(long **from, long *to);
__asm__(".text\n.globl switch_stack\n.type switch_stack, @function\nswitch_stack:\n"
        "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15; push %rax; stmxcsr (%rsp)\n"
        "mov %rsp, (%rdi); mov %rsi, %rsp\n" LOAD_MXCSR "pop %rax; pop %r15\n" POP_R14
        "pop %r13; pop %r12; pop %rbx; pop %rbp; ret\n.size switch_stack, .-switch_stack");

/* These enter the function whose address is on top of the stack. */
extern char aligned_stub[], misaligned_stub[], returning_stub[];
__asm__(".text\naligned_stub: pop %rax; push $0; jmp *%rax\nmisaligned_stub: pop %rax; jmp *%rax\n"
        "returning_stub: pop %rax; lea on_tick(%rip), %rcx; push %rcx; jmp *%rax");

static struct task {
  long *sp;
  int id;
} tasks[THREADS], *volatile current = tasks;
static long pool[THREADS * STACK_WORDS] __attribute__((aligned(16)));
static const char *variant = "";
static volatile int turns;
static int is_preemptive;

__attribute__((noinline)) static void yield(void) {
  struct task *old = current;
  current = &tasks[(old->id + 1) % THREADS];
  turns++;
  switch_stack(&old->sp, current->sp);
}

static void on_tick(int signo) {
  (void)signo;
  yield();
}

static void work(void) {
  register long own __asm__("r14") = 1000 * current->id;
  sigset_t none;
  sigemptyset(&none);
  if (!IS("stays-blocked")) sigprocmask(SIG_SETMASK, &none, NULL);
  if (current->id == 1) _MM_SET_ROUNDING_MODE(_MM_ROUND_UP);
  while (turns < 20 && !(IS("returns") && turns > 6)) {
    __asm__ volatile("" : "+r"(own));
    if (!is_preemptive) yield();
  }
  if (!IS("returns")) _exit(0);
}

int main(int argc, char **argv) {
  if (argc > 1) variant = argv[1];
  is_preemptive = argc > 2;
  for (int id = 1; id < THREADS; id++) {
    long *top = pool + (IS("same-first-frame") ? THREADS : id + 1) * STACK_WORDS;
    if (IS("counts-in-words")) top = (long *)malloc(sizeof pool) + sizeof pool;
    top[-2] = (long)work;
    if (IS("fine-with-stub") || IS("stub-misaligns")) {
      top[-1] = (long)work;
      top[-2] = (long)(IS("fine-with-stub") ? aligned_stub : misaligned_stub);
    }
    if (IS("fine-with-return-address")) {
      top[-1] = (long)work;
      top[-2] = (long)returning_stub;
    }
    top[-9] = IS("zeroes-mxcsr") ? 0 : 0x1f80;
    tasks[id] = (struct task){top - 9, id};
  }
  if (is_preemptive) {
    timer_t timer;
    signal(SIGRTMIN + 2, on_tick);
    timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGRTMIN + 2}, &timer);
    timer_settime(timer, 0, &(struct itimerspec){{0, 10000000}, {0, 10000000}}, NULL);
  }
  for (;;) {
    if (!is_preemptive) yield();
  }
}
