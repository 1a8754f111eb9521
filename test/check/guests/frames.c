/* A solution of the exercise that rewrites the signal frame. It is correct, unless argv[1] names one of the mistakes
 * that IS() asks for. Those that begin with "fine" are none.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <ucontext.h>
#include <unistd.h>

#define IS(name) (strcmp(variant, name) == 0)
#define MAXTHREADS 5
#define THREAD_ACTIVE 1
#define THREAD_EXIT 2

typedef struct {
  void *stack;
  void *(*start)(void *);
  unsigned long rdi, rsp;
  short started, state;
  void *retval;
  int error;
  gregset_t gregs;
  char fpu[832];
} tcb_t;

tcb_t threads[MAXTHREADS];
int tid = -1;

static const char *variant = "";
static volatile int switches;
static size_t fpu_bytes = 832;
static int has_main = 1, first_slot = 1, keeps_errno = 1, three_registers, always_rdi, stub_gap = -1;

extern void call_ohmthread_exit(void);
extern char holding_loop[], stub_in_red_zone[], stub_below_red_zone[];
__asm__(".text\nstub_in_red_zone: ret\nstub_below_red_zone: ret $128");

static void alarm_handler(int signo, siginfo_t *info, void *context) {
  (void)signo, (void)info;
  mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
  greg_t *gregs = machine->gregs;
  if (tid == -1 && !has_main) tid = 0;
  if (tid == -1) {
    tid = 1;
    threads[1].state = THREAD_ACTIVE;
    threads[1].started = 1;
  }
  tcb_t *thread = &threads[tid];
  memcpy(thread->gregs, gregs, sizeof thread->gregs);
  memcpy(thread->fpu, machine->fpregs, fpu_bytes);
  thread->error = errno;
  do tid = tid == MAXTHREADS - 1 ? first_slot : tid + 1;
  while (threads[tid].state != THREAD_ACTIVE);
  thread = &threads[tid];
  switches++;

  if (!thread->started) {
    thread->started = 1;
    gregs[REG_RIP] = (greg_t)thread->start;
    gregs[REG_RSP] = thread->rsp;
    gregs[REG_RDI] = thread->rdi;
    return;
  }
  /* Anywhere else, a lost register could crash the program. */
  if (three_registers && (size_t)(thread->gregs[REG_RIP] - (greg_t)holding_loop) < 8) {
    gregs[REG_RIP] = thread->gregs[REG_RIP];
    gregs[REG_RSP] = thread->gregs[REG_RSP];
    gregs[REG_RBP] = thread->gregs[REG_RBP];
    return;
  }
  memcpy(gregs, thread->gregs, sizeof thread->gregs);
  memcpy(machine->fpregs, thread->fpu, fpu_bytes);
  if (keeps_errno) errno = thread->error;
  if (always_rdi) gregs[REG_RDI] = thread->rdi;
  if (stub_gap >= 0) {
    *(greg_t *)(gregs[REG_RSP] -= stub_gap + 8) = gregs[REG_RIP];
    gregs[REG_RIP] = (greg_t)(stub_gap ? stub_below_red_zone : stub_in_red_zone);
  }
}

/* The state changes as late as it can, since a tick after that would end the thread before it has made its mistake. */
void ohmthread_exit(void *retval) {
  int returns = IS("exit-returns") || IS("exit-returns-to-loop");
  if (IS("frees-own-stack") || IS("frees-after-many")) free(threads[tid].stack);
  threads[tid].retval = retval;
  threads[tid].state = THREAD_EXIT;
  if (!returns) raise(SIGALRM);
}

static char *guarded(size_t bytes) {
  char *area = mmap(NULL, 4096 + bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  mprotect(area, 4096, PROT_NONE);
  return area + 4096;
}

static void ohmthread_create(void *(*function)(void *), void *argument) {
  static int count;
  tcb_t *thread = &threads[count++ + (IS("ids-from-1") || !has_main ? 1 : 2)];
  size_t bytes = IS("no-room-for-frame") ? 512 : IS("small-stacks") ? 1024 : IS("counts-in-words") ? 8192 : 50000;
  thread->stack = IS("no-room-for-frame") ? guarded(bytes) : malloc(bytes);
  thread->rsp = (unsigned long)thread->stack + (IS("starts-at-bottom") ? 0 : IS("starts-near-bottom") ? 128 : bytes) - 8;
  if (IS("counts-in-words")) thread->rsp = (unsigned long)((int *)thread->stack + bytes) - 8;
  *(void **)thread->rsp = IS("returns-to-null") ? NULL : call_ohmthread_exit;
  thread->start = function;
  thread->rdi = (unsigned long)argument;
  thread->state = THREAD_ACTIVE;
}

/* A leaf, whose locals lie in the red zone. It keeps values of its own in rdi, xmm7 and the upper half of ymm7. */
static void hold_values(long value, int until, int has_avx) {
  long copies[4] = {value, value, value, value};
  if (has_avx) __asm__ volatile("vmovdqu %0, %%ymm7" : : "m"(copies) : "xmm7");
  __asm__ volatile("movq %0, %%xmm6; holding_loop: cmp %1, %2; jl holding_loop" : : "D"(value), "r"(until), "m"(switches) : "xmm6", "cc");
}

static void *work(void *argument) {
  long id = (long)argument;
  if (id == 1 && IS("frees-after-many")) {
    for (int i = 0; i < 400; i++) free(malloc(16));
  }
  errno = id;
  hold_values(100 + id, id == 1 ? 10 : 1000, __builtin_cpu_supports("avx"));
  if (IS("exit-returns-to-loop")) {
    ohmthread_exit(argument);
    for (;;) {}
  }
  return argument;
}

int main(int argc, char **argv) {
  if (argc > 1) variant = argv[1];
  if (IS("skips-main")) first_slot = 2;
  if (IS("forgets-avx")) fpu_bytes = 512;
  if (IS("pushes-into-red-zone") || IS("fine-with-stub")) stub_gap = IS("fine-with-stub") ? 128 : 0;
  has_main = !IS("fine-without-main-and-slow");
  if (!has_main) usleep(150000);
  keeps_errno = !IS("shares-errno");
  three_registers = IS("three-registers");
  always_rdi = IS("always-writes-rdi");
  /* It takes the place below the first stack, so that an overflow there harms nothing. */
  threads[0].retval = malloc(50000);
  for (long id = 1; id <= 3; id++) ohmthread_create(work, (void *)id);
  sigaction(SIGALRM, &(struct sigaction){.sa_sigaction = alarm_handler, .sa_flags = SA_SIGINFO}, NULL);
  long quantum_us = argc > 2 ? atol(argv[2]) : 5000;
  setitimer(ITIMER_REAL, &(struct itimerval){{0, quantum_us}, {0, quantum_us}}, NULL);
  while (switches < 24 || *(volatile short *)&threads[2].state == THREAD_ACTIVE) {}
  _exit(0);
}
