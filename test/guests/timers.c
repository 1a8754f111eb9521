/* A correct round robin that exits with 0 after some switches. Each of its arguments changes how its timer is used.
 * The handler insists that every tick is the timer's own, with the code and the value that only the kernel gives it.
 */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <sys/syscall.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

enum { THREADS = 3, STACK_BYTES = 64 << 10, SWITCHES = 7, QUANTUM_US = 8000, VALUE = 4711 };

static ucontext_t contexts[THREADS];
static int current, tick = SIGALRM;
static volatile int switches, samples;
static timer_t timer;
static char **options;

static int has(const char *option) {
  for (char **given = options; *given; given++) {
    if (strcmp(*given, option) == 0) return 1;
  }
  return 0;
}

static void arm(long us, int repeats) {
  if (!has("posix")) {
    struct itimerval setting = {{0, repeats ? us : 0}, {0, us}};
    if (has("by-syscall")) syscall(SYS_setitimer, ITIMER_REAL, &setting, NULL);
    else setitimer(ITIMER_REAL, &setting, NULL);
    return;
  }
  struct itimerspec setting = {{0, repeats ? 1000 * us : 0}, {0, 0}};
  if (has("deadlines")) clock_gettime(CLOCK_MONOTONIC, &setting.it_value);
  setting.it_value.tv_nsec += 1000 * us;
  setting.it_value.tv_sec += setting.it_value.tv_nsec / 1000000000;
  setting.it_value.tv_nsec %= 1000000000;
  timer_settime(timer, has("deadlines") ? TIMER_ABSTIME : 0, &setting, NULL);
}

static void preempt(int signo, siginfo_t *info, void *context) {
  (void)signo, (void)context;
  int is_timers = has("posix") ? info->si_value.sival_int == VALUE : info->si_code == SI_KERNEL;
  /* A debugger that has not seen the timer being set can only send the signal itself. */
  if (!is_timers && !has("by-syscall")) abort();
  int previous = current;
  current = (current + 1) % THREADS;
  switches++;
  if (has("one-shot") || has("one-shot-later")) arm(QUANTUM_US, 0);
  if (has("longer-later")) arm(16 * QUANTUM_US, 1);
  swapcontext(&contexts[previous], &contexts[current]);
}

static void expect_value(int signo, siginfo_t *info, void *context) {
  (void)signo, (void)context;
  if (info->si_value.sival_int != VALUE) abort();
}

static void count_sample(int signo) {
  (void)signo;
  samples++;
}

static void spin(void) {
  while (switches < SWITCHES) {}
  exit(0);
}

static timer_t make_timer(clockid_t clock, int signo) {
  timer_t made;
  struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = signo, .sigev_value.sival_int = VALUE};
  if (timer_create(clock, &event, &made) != 0) exit(2);
  return made;
}

int main(int argc, char **argv) {
  (void)argc;
  options = argv;
  for (int id = 1; id < THREADS; id++) {
    getcontext(&contexts[id]);
    contexts[id].uc_stack = (stack_t){.ss_sp = malloc(STACK_BYTES), .ss_size = STACK_BYTES};
    makecontext(&contexts[id], spin, 0);
  }
  if (has("watchdog")) timer_settime(make_timer(CLOCK_MONOTONIC, SIGTERM), 0, &(struct itimerspec){{0}, {600}}, NULL);
  if (has("earlier-timer")) {
    signal(SIGUSR1, count_sample);
    timer_settime(make_timer(CLOCK_MONOTONIC, SIGUSR1), 0, &(struct itimerspec){{1, 0}, {0, 1000}}, NULL);
    while (samples == 0) {}
  }
  if (has("profiler")) {
    signal(SIGPROF, count_sample);
    setitimer(ITIMER_PROF, &(struct itimerval){{0, 2000}, {0, 2000}}, NULL);
  }
  if (has("real-time")) tick = SIGRTMIN;
  if (has("posix")) timer = make_timer(has("cpu-time") ? CLOCK_PROCESS_CPUTIME_ID : CLOCK_MONOTONIC, tick);
  sigaction(tick, &(struct sigaction){.sa_sigaction = preempt, .sa_flags = SA_SIGINFO}, NULL);
  arm(QUANTUM_US, !has("one-shot"));
  if (has("other-signal")) {
    struct sigaction action = {.sa_sigaction = expect_value, .sa_flags = SA_SIGINFO};
    sigfillset(&action.sa_mask);
    sigaction(SIGWINCH, &action, NULL);
    timer_settime(make_timer(CLOCK_MONOTONIC, SIGWINCH), 0, &(struct itimerspec){{0, 61000000}, {0, 61000000}}, NULL);
  }
  spin();
}
