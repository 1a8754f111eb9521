/* A correct solution of the exercise's kind, whose handler finds the next slice's length through the value of its POSIX
 * timer. Most slices are so long that `check` samples them as stalls, and a tick may come in the middle of that.
 */
#define _GNU_SOURCE
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

#define MAXTHREADS 3
#define SLICES 20

struct plan {
  timer_t timer;
  struct itimerspec setting;
  int slice;
};

typedef struct {
  short state;
  gregset_t gregs;
  struct _libc_fpstate fpu;
} tcb_t;

tcb_t threads[MAXTHREADS];
int tid = 1;

static void spin(void) {
  for (;;) {}
}

static void start_slice(struct plan *plan) {
  /* The second slice is long enough for a whole sample even on a busy machine. */
  long ms = plan->slice == 0 ? 5 : plan->slice == 1 ? 700 : 50 + 2 * plan->slice;
  if (plan->slice++ == SLICES) _exit(0);
  plan->setting.it_value.tv_nsec = ms * 1000000;
  timer_settime(plan->timer, 0, &plan->setting, NULL);
}

static void alarm_handler(int signo, siginfo_t *info, void *context) {
  (void)signo;
  mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
  memcpy(threads[tid].gregs, machine->gregs, sizeof(gregset_t));
  threads[tid].fpu = *machine->fpregs;
  tcb_t *next = &threads[tid = 3 - tid];
  if (next->gregs[REG_RIP]) {
    memcpy(machine->gregs, next->gregs, sizeof(gregset_t));
    *machine->fpregs = next->fpu;
  } else {
    machine->gregs[REG_RIP] = (greg_t)spin;
    machine->gregs[REG_RSP] = next->gregs[REG_RSP];
  }
  start_slice(info->si_value.sival_ptr);
}

int main(void) {
  static struct plan plan;
  threads[1].state = threads[2].state = 1;
  threads[2].gregs[REG_RSP] = (greg_t)malloc(65536) + 65536 - 8;
  sigaction(SIGALRM, &(struct sigaction){.sa_sigaction = alarm_handler, .sa_flags = SA_SIGINFO}, NULL);
  struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGALRM, .sigev_value.sival_ptr = &plan};
  timer_create(CLOCK_MONOTONIC, &event, &plan.timer);
  start_slice(&plan);
  spin();
}
