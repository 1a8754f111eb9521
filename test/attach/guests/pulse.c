/* Raises a signal for ever, and fails as soon as one does not arrive. */
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

static volatile sig_atomic_t handled;

static void count(int signal) {
  (void)signal;
  handled++;
}

void pulse(int number) {
  raise(SIGUSR1);
  if (handled != number) _exit(1);
  printf("pulse %d\n", number);
  fprintf(stderr, "beat %d\n", number);
  usleep(5000);
}

int main(void) {
  signal(SIGUSR1, count);
  for (int number = 1;; number++) pulse(number);
}
