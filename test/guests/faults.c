/* A pthreads program with two threads, which goes wrong, or merely on and on, in the way that argv[1] names. */
#include <assert.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define IS(name) (strcmp(fault, name) == 0)

static const char *fault;
static pthread_mutex_t lock;
static pthread_cond_t news;

__attribute__((noinline)) static long recurse(long depth) {
  volatile char frame[200];
  frame[0] = 1;
  return depth < 0 ? 0 : recurse(depth + 1) + frame[0];
}

static void *run(void *argument) {
  if (IS("never-unlocks") || IS("never-signals") || IS("locks-twice")) pthread_mutex_lock(&lock);
  if (IS("locks-twice")) pthread_mutex_lock(&lock);
  if (IS("never-signals")) pthread_cond_wait(&news, &lock);
  if (IS("recurses")) recurse(0);
  if (IS("blocks")) pause();
  assert(!IS("asserts"));
  while (IS("floods")) puts("a line of the guest's own output");
  return (char *)argument + 5;
}

int main(int argc, char **argv) {
  fault = argv[argc - 1];
  while (IS("has-no-timer")) {}
  pthread_t first, second;
  for (long i = 0; IS("detaches") && i < 20; i++) {
    pthread_create(&first, NULL, run, (void *)i);
    pthread_detach(first);
    sched_yield();
  }
  pthread_create(&first, NULL, run, NULL);
  pthread_create(&second, NULL, run, NULL);
  sched_yield();
  if (IS("main-recurses")) recurse(0);
  pthread_join(first, NULL);
  pthread_join(second, NULL);
  return 0;
}
