/* The exercise's own test: two threads with arguments, a main that lives on, and both ways of ending a thread. */
#include <stdio.h>
#include <unistd.h>

#include "ohmthread.h"

#define ROUNDS 300

void *test04(void *arg) {
  int value = *(int *)arg;
  for (;;) {
    printf("Argument-Test, tid = %d, arg = %d\n", tid, value);
    usleep(10000);
  }
  return NULL;
}

void *ends_with_exit(void *arg) {
  usleep(50000);
  ohmthread_exit(arg);
}

void *ends_with_return(void *arg) {
  usleep(100000);
  return arg;
}

int main(void) {
  int arg1 = 42, arg2 = 129;
  pthread_t t6, t7, exits, returns;
  printf("main() lebt auch noch, tid = %d\n", tid);
  ohmthread_create(&t6, test04, &arg1);
  ohmthread_create(&t7, test04, &arg2);
  ohmthread_create(&exits, ends_with_exit, (void *)7);
  ohmthread_create(&returns, ends_with_return, (void *)8);

  for (int round = 0; round < ROUNDS; round++) {
    printf("main() lebt auch noch, tid = %d\n", tid);
    usleep(10000);
  }

  /* Those two have been zombies ever since they ended. */
  void *retval;
  ohmthread_join(exits, &retval);
  printf("thread %lu called ohmthread_exit(%ld)\n", exits, (long)retval);
  ohmthread_join(returns, &retval);
  printf("thread %lu returned %ld\n", returns, (long)retval);
  return 0;
}
