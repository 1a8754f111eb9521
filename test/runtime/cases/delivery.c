/* How signals are masked, queued and delivered, and on which stack. */
#include "cases.h"

#include <poll.h>
#include <setjmp.h>
#include <sys/signalfd.h>

static volatile long handled, ready, done;
static volatile pthread_t handled_by;

static void note(int signo) {
  (void)signo;
  handled_by = pthread_self();
  handled++;
}

static void handle(int signo, void *handler, int flags) {
  OK(sigaction(signo, &(struct sigaction){.sa_handler = handler, .sa_flags = flags}, NULL));
}

static sigset_t mask(int how, int signo) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, signo);
  OK(pthread_sigmask(how, &set, NULL));
  return set;
}

THREAD(spins) {
  ready = 1;
  while (!done) {}
  return NULL;
}

THREAD(blocks_only) {
  sigset_t now;
  pthread_sigmask(SIG_BLOCK, NULL, &now);
  for (int signo = 1; signo <= SIGSYS; signo++) EQUAL(sigismember(&now, signo), signo == (long)arg);
  return NULL;
}

CASE(each_signal_reads_back_as_blocked_and_is_held) {
  for (long signo = 1; signo <= SIGSYS; signo++) {
    if (signo == SIGKILL || signo == SIGSTOP) continue;
    handled = 0;
    handle(signo, note, 0);
    mask(SIG_BLOCK, signo);
    blocks_only((void *)signo);
    finish(start(blocks_only, (void *)signo));
    OK(raise(signo));
    EQUAL(handled, 0);
    mask(SIG_UNBLOCK, signo);
    EQUAL(handled, 1);
  }
}

static void expects_next_value(int signo, siginfo_t *info, void *context) {
  CHECK(context && signo == SIGRTMIN && info->si_code == SI_QUEUE && info->si_pid == getpid());
  EQUAL(info->si_value.sival_int, handled++);
}

CASE(real_time_signals_queue_in_order) {
  handle(SIGRTMIN, expects_next_value, SA_SIGINFO);
  pthread_t spinner = start(spins, NULL);
  sigset_t set = mask(SIG_BLOCK, SIGRTMIN);
  for (int i = 0; i < 300; i++) OK(pthread_sigqueue(spinner, SIGRTMIN, (union sigval){i}));
  UNTIL(handled == 300);
  done = 1;
  finish(spinner);

  for (int i = 300; i < 600; i++) OK(sigqueue(getpid(), SIGRTMIN, (union sigval){i}));
  mask(SIG_UNBLOCK, SIGRTMIN);
  EQUAL(handled, 600);

  siginfo_t info;
  mask(SIG_BLOCK, SIGRTMIN);
  for (int i = 0; i < 3; i++) OK(pthread_sigqueue(pthread_self(), SIGRTMIN, (union sigval){i}));
  for (int i = 0; i < 3; i++) CHECK(sigwaitinfo(&set, &info) == SIGRTMIN && info.si_value.sival_int == i);
}

CASE(other_signals_merge) {
  handle(SIGUSR1, note, 0);
  mask(SIG_BLOCK, SIGUSR1);
  for (int i = 0; i < 3; i++) raise(SIGUSR1);
  mask(SIG_UNBLOCK, SIGUSR1);
  EQUAL(handled, 1);
}

THREAD(signals_the_process) {
  while (!done) {
    usleep(3000);
    kill(getpid(), (long)arg);
  }
  return NULL;
}

CASE(a_signal_for_the_process_interrupts_main) {
  int ends[2];
  OK(pipe(ends));
  handle(SIGINT, note, 0);
  start(spins, NULL);
  start(signals_the_process, (void *)SIGINT);
  FAILS(pause(), EINTR);
  FAILS(getc(fdopen(ends[0], "r")), EINTR);
}

CASE(sigalrm_and_sigurg_reach_the_program_from_anywhere) {
  start(spins, NULL);
  handle(SIGURG, note, 0);
  handle(SIGALRM, note, 0);
  kill(getpid(), SIGURG);
  UNTIL(handled == 1);
  timer_t timer;
  OK(timer_create(CLOCK_MONOTONIC, NULL, &timer));
  timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, 1000000}}, NULL);
  UNTIL(handled == 2);
}

static __thread char *own_stack;
static __thread sigjmp_buf escape;
enum { SIGNAL_STACK_SIZE = 1 << 17 };

static void dozes(int signo) {
  volatile long mine[200];
  for (int i = 0; i < 200; i++) mine[i] = (long)pthread_self();
  stack_t now;
  OK(sigaltstack(NULL, &now));
  EQUAL(now.ss_flags, own_stack ? SS_ONSTACK : SS_DISABLE);
  EQUAL((size_t)((char *)mine - own_stack) < SIGNAL_STACK_SIZE, own_stack != NULL);
  for (int i = 0; i < 3; i++) usleep(1000);
  for (int i = 0; i < 200; i++) EQUAL(mine[i], pthread_self());
  __sync_fetch_and_add(&handled, 1);
  if (signo == SIGSEGV) siglongjmp(escape, 1);
}

static void set_signal_stack(void) {
  static char stacks[4][SIGNAL_STACK_SIZE];
  static int taken;
  own_stack = stacks[__sync_fetch_and_add(&taken, 1)];
  OK(sigaltstack(&(stack_t){.ss_sp = own_stack, .ss_size = SIGNAL_STACK_SIZE}, NULL));
}

THREAD(raises_and_faults) {
  if ((long)arg % 2) set_signal_stack();
  raise(SIGUSR1);
  volatile int *volatile nowhere = NULL;
  if (!sigsetjmp(escape, 1)) *nowhere = 1;
  return NULL;
}

CASE(handlers_that_block_each_have_their_own_stack) {
  handle(SIGUSR1, dozes, SA_ONSTACK);
  handle(SIGSEGV, dozes, SA_ONSTACK);
  run_threads(4, raises_and_faults);
  EQUAL(handled, 8);
}

static long recurse(volatile long *depth) {
  volatile long deeper = *depth + 1;
  return deeper > 0 ? recurse(&deeper) + deeper : 0;
}

THREAD(overflows) {
  set_signal_stack();
  return sigsetjmp(escape, 1) ? NULL : (void *)recurse(&ready);
}

CASE(a_signal_stack_catches_an_overflow) {
  handle(SIGSEGV, dozes, SA_ONSTACK);
  run_threads(2, overflows);
  EQUAL(handled, 2);
}

static void jumps_out(int signo) { siglongjmp(escape, signo); }

CASE(a_handler_may_jump_down_from_its_stack) {
  char stack[SIGNAL_STACK_SIZE];
  OK(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL));
  handle(SIGUSR1, jumps_out, SA_ONSTACK);
  if (!sigsetjmp(escape, 1)) CHECK(raise(SIGUSR1) && 0);
  OK(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL));
}

CASE(an_alarm_can_be_jumped_out_of_again_and_again) {
  handle(SIGALRM, jumps_out, 0);
  mask(SIG_BLOCK, SIGALRM);
  start(spins, NULL);
  mask(SIG_UNBLOCK, SIGALRM);
  for (volatile int round = 0; round < 3; round++) {
    if (sigsetjmp(escape, 1)) continue;
    ualarm(1000, 0);
    for (;;) pause();
  }
}

static struct signalfd_siginfo read_signal(int fd) {
  struct signalfd_siginfo info;
  EQUAL(read(fd, &info, sizeof info), sizeof info);
  return info;
}

static int readable(int fd, int ms) {
  return poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, ms);
}

THREAD(reads_signals) {
  sigset_t set = mask(SIG_BLOCK, SIGRTMIN);
  int fd = signalfd(-1, &set, 0);
  ready = 1;
  EQUAL(read_signal(fd).ssi_code, SI_TKILL);
  ready = 2;
  EQUAL(readable(fd, -1), 1);
  EQUAL(read_signal(fd).ssi_int, 7);
  EQUAL(read_signal(fd).ssi_int, 8);
  return NULL;
}

CASE(a_signalfd_reads_what_is_sent_to_its_thread) {
  pthread_t reader = start(reads_signals, NULL);
  UNTIL(ready == 1);
  OK(pthread_kill(reader, SIGRTMIN));
  UNTIL(ready == 2);
  OK(pthread_sigqueue(reader, SIGRTMIN, (union sigval){.sival_int = 7}));
  OK(pthread_sigqueue(reader, SIGRTMIN, (union sigval){.sival_int = 8}));
  finish(reader);
}

THREAD(polls_in_vain) {
  return (void *)(long)readable((long)arg, 5);
}

CASE(a_signalfd_does_not_read_what_is_sent_to_another_thread) {
  handle(SIGUSR1, note, 0);
  sigset_t set = mask(SIG_BLOCK, SIGUSR1);
  long fd = signalfd(-1, &set, 0);
  OK(raise(SIGUSR1));
  EQUAL(finish(start(polls_in_vain, (void *)fd)), 0);
  EQUAL(read_signal(fd).ssi_signo, SIGUSR1);
  EQUAL(readable(fd, 0), 0);
  OK(raise(SIGUSR1));
  mask(SIG_UNBLOCK, SIGUSR1);
  EQUAL(handled, 1);
}
