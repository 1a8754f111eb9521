#include "cases.h"

#include <setjmp.h>
#include <sys/time.h>
#include <sys/wait.h>

static volatile pthread_t handled_by;
static volatile long handled, ready, done;
static sem_t sem;

static void note(int signo) {
  (void)signo;
  handled_by = pthread_self();
  handled++;
}

static void post(int signo) {
  (void)signo;
  sem_post(&sem);
}

static void handle(int signo, void (*handler)(int)) {
  OK(sigaction(signo, &(struct sigaction){.sa_handler = handler}, NULL));
}

static sigset_t mask(int how, int signo) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, signo);
  OK(pthread_sigmask(how, &set, NULL));
  return set;
}

THREAD(spins) {
  while (!done) {}
  return NULL;
}

THREAD(waits) { return (void *)(long)(sem_wait(&sem) ? errno : 0); }
THREAD(sleeps) { return (void *)(long)sleep(1000); }

/* The first signals may come before the thread blocks. */
static long interrupt(pthread_t thread) {
  void *result;
  do {
    pthread_kill(thread, SIGUSR1);
    usleep(1000);
  } while (pthread_tryjoin_np(thread, &result) != 0);
  EQUAL(handled_by, thread);
  return (long)result;
}

CASE(pthread_kill_reaches_the_thread_wherever_it_is) {
  handle(SIGUSR1, note);
  sem_init(&sem, 0, 0);
  pthread_t spinner = start(spins, NULL);
  OK(pthread_kill(spinner, SIGUSR1));
  UNTIL(handled);
  EQUAL(handled_by, spinner);
  EQUAL(interrupt(start(waits, NULL)), EINTR);
  CHECK(interrupt(start(sleeps, NULL)) > 900);
  EQUAL(pthread_kill(spinner, 999), EINVAL);
}

THREAD(unblocks_and_pauses) {
  sigset_t inherited;
  pthread_sigmask(SIG_BLOCK, NULL, &inherited);
  CHECK(sigismember(&inherited, SIGUSR1));
  sigemptyset(&inherited);
  FAILS(sigsuspend(&inherited), EINTR);
  return NULL;
}

CASE(masks_are_per_thread_and_steer_signals) {
  handle(SIGUSR1, note);
  mask(SIG_BLOCK, SIGUSR1);
  pthread_t thread = start(unblocks_and_pauses, NULL);
  usleep(2000);
  kill(getpid(), SIGUSR1);
  finish(thread);
  EQUAL(handled_by, thread);

  sigset_t pending;
  raise(SIGUSR1);
  sigpending(&pending);
  CHECK(handled == 1 && sigismember(&pending, SIGUSR1));
  mask(SIG_UNBLOCK, SIGUSR1);
  EQUAL(handled, 2);
}

THREAD(awaits) {
  int signo;
  OK(sigwait(arg, &signo));
  return (void *)(long)signo;
}

CASE(sigwait_takes_signals_for_the_thread_and_the_process) {
  sigset_t set = mask(SIG_BLOCK, SIGTERM);
  pthread_t thread = start(awaits, &set);
  usleep(2000);
  kill(getpid(), SIGTERM);
  EQUAL(finish(thread), SIGTERM);
  thread = start(awaits, &set);
  pthread_kill(thread, SIGTERM);
  EQUAL(finish(thread), SIGTERM);
  FAILS(sigtimedwait(&set, NULL, &(struct timespec){0, 1000000}), EAGAIN);
}

CASE(blocking_all_signals_does_not_stop_preemption) {
  sigset_t all;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, NULL);
  pthread_t spinner = start(spins, NULL);
  usleep(3000);
  done = 1;
  finish(spinner);
}

CASE(the_program_keeps_its_own_alarm) {
  handle(SIGALRM, note);
  mask(SIG_BLOCK, SIGALRM);
  start(spins, NULL);
  mask(SIG_UNBLOCK, SIGALRM);
  EQUAL(alarm(100), 0);
  usleep(5000);
  CHECK(alarm(0) > 90);
  EQUAL(handled, 0);
  ualarm(5000, 0);
  while (!handled) {}
  EQUAL(handled_by, pthread_self());

  OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 3000}, {0, 3000}}, NULL));
  for (int i = 0; i < 3; i++) FAILS(pause(), EINTR);
  alarm(0);
}

THREAD(uses_the_runtime) {
  static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  while (!done) {
    pthread_mutex_lock(&mutex);
    free(calloc(1, 2000));
    pthread_mutex_unlock(&mutex);
  }
  return NULL;
}

CASE(a_handler_may_post_a_semaphore_at_any_moment) {
  timer_t timer;
  sem_init(&sem, 0, 0);
  handle(SIGUSR2, post);
  start(uses_the_runtime, NULL);
  start(uses_the_runtime, NULL);
  OK(timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR2}, &timer));
  for (int round = 0; round < 200; round++) {
    if (round == 190) done = 1; /* from here on the process is idle when the signal comes */
    timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, 1000 + round * 3000}}, NULL);
    while (sem_wait(&sem) != 0) EQUAL(errno, EINTR);
  }
}

static sigjmp_buf escape;

static void jump_out(int signo) { siglongjmp(escape, signo); }

CASE(a_handler_may_jump_out_of_a_fault) {
  handle(SIGSEGV, jump_out);
  pthread_t spinner = start(spins, NULL);
  volatile int *volatile nowhere = NULL;
  if (!sigsetjmp(escape, 1)) *nowhere = 1;
  usleep(2000);
  done = 1;
  finish(spinner);
}

static char trail[8];

static void mark(void *letter) { strcat(trail, letter); }

static void unlock(void *mutex) { OK(pthread_mutex_unlock(mutex)); }

THREAD(waits_for_ever) {
  static pthread_mutex_t mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
  static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
  pthread_mutex_lock(&mutex);
  pthread_cleanup_push(mark, "a");
  pthread_cleanup_push(unlock, &mutex);
  pthread_cleanup_push(mark, "x");
  pthread_cleanup_pop(0);
  pthread_cleanup_push(mark, "b");
  for (;;) pthread_cond_wait(&never, &mutex);
  pthread_cleanup_pop(0);
  pthread_cleanup_pop(0);
  pthread_cleanup_pop(0);
  return NULL;
}

THREAD(spins_cancellably) {
  pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
  for (;;) {}
  return NULL;
}

THREAD(reads_a_line) {
  int ends[2];
  OK(pipe(ends));
  return (void *)(long)getc(fdopen(ends[0], "r"));
}

THREAD(waits_for_child) { return (void *)(long)waitpid((long)arg, NULL, 0); }
THREAD(joins) { return (void *)finish((pthread_t)arg); }

static void cancel(pthread_t thread) {
  usleep(3000);
  OK(pthread_cancel(thread));
  EQUAL(finish(thread), PTHREAD_CANCELED);
}

CASE(cancellation_ends_waits_and_runs_cleanup_handlers) {
  sem_init(&sem, 0, 0);
  cancel(start(waits_for_ever, NULL));
  OK(strcmp(trail, "ba"));
  cancel(start(waits, NULL));
  cancel(start(reads_a_line, NULL));
  long child = fork();
  if (child == 0) _exit(sleep(60));
  cancel(start(waits_for_child, (void *)child));
  kill(child, SIGKILL);
  cancel(start(spins_cancellably, NULL));
  pthread_t sleeper = start(sleeps, NULL);
  cancel(start(joins, (void *)sleeper));
  cancel(sleeper);
}

THREAD(puts_off_cancellation) {
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
  ready = 1;
  UNTIL(done);
  pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
  mark("a");
  pthread_testcancel();
  mark("b");
  return NULL;
}

CASE(cancellation_waits_until_it_is_enabled) {
  pthread_t thread = start(puts_off_cancellation, NULL);
  UNTIL(ready);
  pthread_cancel(thread);
  usleep(2000);
  done = 1;
  EQUAL(finish(thread), PTHREAD_CANCELED);
  OK(strcmp(trail, "a"));
}
