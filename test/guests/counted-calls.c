/* Calls a function a fixed number of times while another process sends signals at odd moments. */
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <unistd.h>

#define CALLS 300

static volatile int calls;

static void on_signal(int signo) {}

static void __attribute__((noinline)) counted(void) {
  calls++;
}

int main(void) {
  signal(SIGWINCH, on_signal);
  pid_t parent = getpid();
  if (fork() == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (unsigned round = 0; getppid() == parent && kill(parent, SIGWINCH) == 0; round++) usleep(500 + round * 37 % 3000);
    return 0;
  }
  while (calls < CALLS) counted();
  printf("%d calls\n", calls);
}
