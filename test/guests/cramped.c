/* Threads made with makecontext, and a one-shot timer that is set again at each tick. The last thread's stack lies
 * above a guard page and has no room for a signal frame, so the program dies of SIGSEGV at that thread's first tick.
 */
#include <signal.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <ucontext.h>

enum { THREADS = 4, PAGE = 4096 };

static ucontext_t contexts[THREADS];
static int current;

static void arm(void) { setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {0, 10000}}, NULL); }

static void preempt(int signo) {
  (void)signo;
  int previous = current;
  current = (current + 1) % THREADS;
  arm();
  swapcontext(&contexts[previous], &contexts[current]);
}

static void spin(void) {
  for (;;) {}
}

int main(void) {
  for (int id = 1; id < THREADS; id++) {
    size_t bytes = id == THREADS - 1 ? 768 : 16 * PAGE;
    char *guard = mmap(NULL, PAGE + bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    mprotect(guard, PAGE, PROT_NONE);
    getcontext(&contexts[id]);
    contexts[id].uc_stack = (stack_t){.ss_sp = guard + PAGE, .ss_size = bytes};
    makecontext(&contexts[id], spin, 0);
  }
  signal(SIGALRM, preempt);
  arm();
  spin();
}
