/* The teacher's program, which is linked with each submission. It runs until the recording stops. */
#include <pthread.h>
#include <stddef.h>

extern void ohmthread_create(pthread_t *thread, void *(*function)(void *), void *arg);
extern void ohmthread_exit(void *value);

static void *spins(void *arg) {
  for (volatile long count = 0;; count++) {}
  return arg;
}

static void *returns(void *arg) { return (void *)(2L * *(int *)arg); }

static void *calls_exit(void *arg) {
  ohmthread_exit(arg);
  return NULL;
}

int main(void) {
  static int half = 21;
  pthread_t thread;
  ohmthread_create(&thread, spins, NULL);
  ohmthread_create(&thread, spins, NULL);
  ohmthread_create(&thread, returns, &half);
  ohmthread_create(&thread, calls_exit, (void *)129);
  spins(NULL);
}
