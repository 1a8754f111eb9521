/* Two threads that are nearly always inside the C library, and one that sleeps, for a debugger to look at. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "ohmthread.h"

static char blanks[1 << 20];
volatile long parsed;

void *parser(void *arg) {
  for (;;) parsed += strtol(blanks, NULL, 10);
  return arg;
}

void *sleeper(void *arg) {
  sleep(2);
  return arg;
}

int main(void) {
  pthread_t thread;
  memset(blanks, ' ', sizeof blanks - 1);
  ohmthread_create(&thread, parser, NULL);
  ohmthread_create(&thread, parser, NULL);
  ohmthread_create(&thread, sleeper, NULL);
  return ohmthread_join(thread, NULL);
}
