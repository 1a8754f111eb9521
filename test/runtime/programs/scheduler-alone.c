/* Uses only what ohmthread.c and the files beside it define. */
#include <stdio.h>

#include "ohmthread.h"

static void *takes_turns(void *name) {
  for (int round = 0; round < 2; round++) {
    printf("%s%d ", (char *)name, tid);
    ohmthread_yield();
  }
  return NULL;
}

int main(void) {
  pthread_t thread;
  ohmthread_create(&thread, takes_turns, "a");
  ohmthread_create(&thread, takes_turns, "b");
  ohmthread_exit(NULL);
}
