/* Threads that spin in one function, which each reaches from its own callers. Built with student.c as its scheduler. */
#define main unused_main
#include "student.c"
#undef main

static volatile long spins;

__attribute__((noinline)) static void spin(void) {
  for (int until = switches + 8; switches < until;) spins++;
}

static inline __attribute__((always_inline)) void inlined(void) {
  spin();
  spins--;
}

static void *left(void *arg) {
  for (;;) inlined();
  return arg;
}

static void *right(void *arg) {
  for (;;) spin();
  return arg;
}

static void *frees(void *arg) {
  long id = *(long *)arg;
  free(arg);
  for (;;) spins += id;
  return NULL;
}

int main(void) {
  /* All threads are there before any runs. */
  sigset_t alarm;
  sigemptyset(&alarm);
  sigaddset(&alarm, SIGALRM);
  sigprocmask(SIG_BLOCK, &alarm, NULL);
  pthread_t thread;
  for (long id = 71; id <= 72; id++) {
    long *arg = malloc(sizeof *arg);
    *arg = id;
    ohmthread_create(&thread, frees, arg);
  }
  ohmthread_create(&thread, left, NULL);
  ohmthread_create(&thread, right, NULL);
  sigprocmask(SIG_UNBLOCK, &alarm, NULL);
  for (;;) spin();
}
