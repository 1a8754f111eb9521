/* A small kernel: a table of processes whose states are plain numbers, priorities, and a main that becomes the idle
 * process. A process starts in a stub, with rsp at the very end of its memory.
 * It is correct, unless argv[1] names one of the mistakes that IS() asks for. */
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>

static const char *variant = "";
#define IS(name) (strcmp(variant, name) == 0)

#define PR_FREE 0
#define PR_CURRENT 1
#define PR_READY 2

enum { SLOTS = 8, STACK_BYTES = 32768 };

struct process {
  char *prstkptr, *prstkbase;
  uint16_t prstate;
  int16_t prprio;
} proctab[SLOTS] = {{.prstate = PR_CURRENT}};

int currpid;
static int queue[SLOTS], queued;

void exchange(char **from, char *to);
void first_call(void);
__asm__(".text\n.balign 4096\n"
        ".type exchange, @function\nexchange:\n"
        "  push %rbx; push %rbp; push %r12; push %r13; push %r14; push %r15\n"
        "  mov %rsp, (%rdi); mov %rsi, %rsp\n"
        "  pop %r15; pop %r14; pop %r13; pop %r12; pop %rbp; pop %rbx; ret\n"
        ".size exchange, . - exchange\n"
        ".type first_call, @function\nfirst_call:\n"
        "  call *%rbx; hlt\n"
        ".size first_call, . - first_call\n.balign 4096");

static void make_ready(int pid) {
  int at = queued++, rank = proctab[pid].prprio + IS("newest-first");
  for (; at > 0 && proctab[queue[at - 1]].prprio < rank; at--) queue[at] = queue[at - 1];
  queue[at] = pid;
  proctab[pid].prstate = PR_READY;
}

static void on_tick(int signal) {
  static int ticks;
  int old = currpid;
  currpid = queue[0];
  memmove(queue, queue + 1, --queued * sizeof *queue);
  proctab[currpid].prstate = PR_CURRENT;
  if (IS("drops-process") && old == 2 && ++ticks == 3) proctab[old].prstate = PR_READY;
  else make_ready(old);
  exchange(&proctab[old].prstkptr, proctab[currpid].prstkptr);
}

static void mask_ticks(int how) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, SIGALRM);
  sigprocmask(how, &set, NULL);
}

static int descend(int depth) {
  volatile char frame[200] = {1};
  return depth ? descend(depth - 1) + frame[0] : 0;
}

static void compute(void) {
  if (IS("overflows") && currpid == 3) descend(STACK_BYTES / 200);
  mask_ticks(SIG_UNBLOCK);
  for (;;) descend(3);
}

static void create(int pid, void (*function)(void)) {
  proctab[pid].prstkbase = malloc(STACK_BYTES);
  void **top = (void **)(proctab[pid].prstkbase + STACK_BYTES);
  top[-1] = first_call;
  top[-2] = function;
  proctab[pid].prstkptr = (char *)(top - 7);
  proctab[pid].prprio = 20;
  make_ready(pid);
}

int main(int argc, char **argv) {
  if (argc > 1) variant = argv[1];
  for (int pid = 1; pid <= 3; pid++) create(pid, compute);
  signal(SIGALRM, on_tick);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 4000}, {0, 4000}}, NULL);
  for (;;) {}
}
