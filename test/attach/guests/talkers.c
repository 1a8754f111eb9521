/* Three threads that print and sleep for ever. */
#include <ohmthread.h>
#include <stdio.h>
#include <unistd.h>

static void *talk(void *number) {
  for (;;) {
    printf("%ld talks\n", (long)number);
    fflush(stdout);
    usleep(15000);
  }
  return NULL;
}

int main(void) {
  pthread_t thread;
  for (long number = 0; number < 3; number++) ohmthread_create(&thread, talk, (void *)number);
  for (;;) usleep(50000);
}
