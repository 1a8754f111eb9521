/* On one CPU, two threads of high priority take many turns before the one of low priority gets any. */
#define _GNU_SOURCE
#include <pthread.h>
#include <sched.h>
#include <stdio.h>

static void *take_turns(void *name) {
  for (int turn = 0; turn < 25; turn++) sched_yield();
  puts(name);
  return NULL;
}

int main(void) {
  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET(sched_getcpu(), &one);
  sched_setaffinity(0, sizeof one, &one);
  if (pthread_setschedparam(pthread_self(), SCHED_RR, &(struct sched_param){9}) != 0) return puts("refused") < 0;
  pthread_t threads[3];
  for (int i = 0; i < 3; i++) {
    pthread_create(&threads[i], NULL, take_turns, i ? "high" : "low");
    pthread_setschedprio(threads[i], i ? 5 : 1);
  }
  for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
}
