/* Linked into a program, this runs it FORKS times, each in a process forked before main, and prints the seconds taken. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double seconds(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

__attribute__((constructor(101))) static void fork_loop(void) {
  double start = seconds();
  for (int left = atoi(getenv("FORKS")); left > 0; left--) {
    if (fork() == 0) return;
    wait(NULL);
  }
  printf("%f\n", seconds() - start);
  fflush(stdout);
  _exit(0);
}
