/* A kernel whose scheduler runs on main's stack, and finds the running process in a table of CPUs. The saved registers
 * are a struct inside the TCB. A process starts in a stub, and returns into `finish`, which never called it.
 * It is correct, unless argv[1] names one of the mistakes that IS() asks for. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>

static const char *variant = "";
#define IS(name) (strcmp(variant, name) == 0)

enum { PROCESSES = 6, STACK_WORDS = 4096 };

struct registers {
  void *rbx, *rbp, *r12, *r13, *r14, *r15, *rsp;
};

static struct proc {
  enum { UNUSED, USED, RUNNABLE, RUNNING, ZOMBIE } state;
  struct registers context;
  void (*function)(void);
  int turns;
} proc[PROCESSES];

static struct {
  struct proc *proc;
  struct registers context;
} cpus[2];

static void *stacks[PROCESSES][STACK_WORDS] __attribute__((aligned(4096)));

void swap(struct registers *from, struct registers *to);
void launch(void);
__asm__(".text\n.balign 4096\n"
        ".type swap, @function\nswap:\n"
        "  mov %rbx, (%rdi); mov %rbp, 8(%rdi); mov %r12, 16(%rdi); mov %r13, 24(%rdi); mov %r14, 32(%rdi)\n"
        "  mov %r15, 40(%rdi); mov %rsp, 48(%rdi)\n"
        "  mov (%rsi), %rbx; mov 8(%rsi), %rbp; mov 16(%rsi), %r12; mov 24(%rsi), %r13; mov 32(%rsi), %r14\n"
        "  mov 40(%rsi), %r15; mov 48(%rsi), %rsp; ret\n"
        ".size swap, . - swap\n"
        ".type launch, @function\nlaunch:\n"
        "  jmp *%rbx\n"
        ".size launch, . - launch\n.balign 4096");

static void mask_ticks(int how) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, SIGALRM);
  sigprocmask(how, &set, NULL);
}

static void yield(int signal) {
  cpus[0].proc->state = RUNNABLE;
  cpus[0].proc->turns++;
  swap(&cpus[0].proc->context, &cpus[0].context);
}

static void finish(void) {
  mask_ticks(SIG_BLOCK);
  cpus[0].proc->state = ZOMBIE;
  for (;;) swap(&cpus[0].proc->context, &cpus[0].context);
}

static void compute(void) {
  volatile struct proc *self = cpus[0].proc;
  mask_ticks(SIG_UNBLOCK);
  while (IS("first-fit") || self->turns < 4 * (self - proc + 1)) {}
}

int main(int argc, char **argv) {
  if (argc > 1) variant = argv[1];
  mask_ticks(SIG_BLOCK);
  for (int slot = 0; slot < 3; slot++) {
    void **top = stacks[slot] + STACK_WORDS;
    proc[slot].state = USED;
    proc[slot].function = compute;
    top[-1] = finish;
    top[-2] = launch;
    proc[slot].context = (struct registers){.rbx = compute, .rsp = top - 2};
    proc[slot].state = RUNNABLE;
  }
  signal(SIGALRM, yield);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 4000}, {0, 4000}}, NULL);
  while (proc[2].state != ZOMBIE) {
    for (struct proc *next = proc; next < proc + PROCESSES; next++) {
      if (next->state == RUNNABLE) next->state = RUNNING;
      else if (next->state != ZOMBIE || !(IS("runs-zombies") || IS("runs-unmapped"))) continue;
      cpus[0].proc = next;
      swap(&cpus[0].context, &next->context);
      cpus[0].proc = NULL;
      if (IS("runs-unmapped") && next->state == ZOMBIE) munmap(stacks[next - proc], sizeof *stacks);
      if (IS("first-fit")) break;
    }
  }
}
