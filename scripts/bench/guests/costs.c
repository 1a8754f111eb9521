/* Prints the microseconds that one operation takes, on one core. argv[1] names it: signal, yield or create. */
#define _GNU_SOURCE
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { REPEATS = 20000 };

static void ignore(int signo) { (void)signo; }

static void send_signals(void) {
  pid_t own = getpid();
  signal(SIGUSR1, ignore);
  for (int i = 0; i < REPEATS; i++) syscall(SYS_tkill, own, SIGUSR1);
}

static void *yield_half(void *arg) {
  for (int i = 0; i < REPEATS / 2; i++) sched_yield();
  return arg;
}

static void yield_in_turn(void) {
  pthread_t other;
  pthread_create(&other, NULL, yield_half, NULL);
  yield_half(NULL);
  pthread_join(other, NULL);
}

static void *nothing(void *arg) { return arg; }

static void create_and_join(void) {
  for (int i = 0; i < REPEATS; i++) {
    pthread_t thread;
    pthread_create(&thread, NULL, nothing, NULL);
    pthread_join(thread, NULL);
  }
}

/* CPU time, so that other processes on the core do not count. */
static double microseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
  return now.tv_sec * 1e6 + now.tv_nsec / 1e3;
}

int main(int argc, char **argv) {
  cpu_set_t core;
  CPU_ZERO(&core);
  CPU_SET(sched_getcpu(), &core);
  if (argc != 2 || sched_setaffinity(0, sizeof core, &core) != 0) return 2;
  double started = microseconds();
  if (strcmp(argv[1], "signal") == 0) send_signals();
  else if (strcmp(argv[1], "yield") == 0) yield_in_turn();
  else create_and_join();
  printf("%.3f\n", (microseconds() - started) / REPEATS);
}
