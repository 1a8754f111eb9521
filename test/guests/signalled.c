/* Calls one function a few times, and counts the signals that it is sent. */
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

static volatile sig_atomic_t signals;
long total;

static void count_signal(int number) {
  signals += number == SIGUSR1;
}

__attribute__((noinline)) void add(long amount) {
  total += amount;
}

static void mask_signal(int how) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, SIGUSR1);
  pthread_sigmask(how, &set, NULL);
}

static void *adder(void *unused) {
  mask_signal(SIG_UNBLOCK);
  for (int call = 0; call < 4; call++) add(1);
  return unused;
}

int main(void) {
  signal(SIGUSR1, count_signal);
  mask_signal(SIG_BLOCK);
  printf("pid %d\n", getpid());
  fflush(stdout);
  pthread_t thread;
  pthread_create(&thread, NULL, adder, NULL);
  pthread_join(thread, NULL);
  printf("%ld calls, %d signals\n", total, signals);
}
