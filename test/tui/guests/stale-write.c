/* Loses an update for certain: main writes back a value that it read before the other thread ran. */
#include <pthread.h>

static volatile long counter = 10;

static void *add_two(void *arg) {
  counter += 2;
  return arg;
}

int main(void) {
  long stale = counter;
  pthread_t thread;
  pthread_create(&thread, NULL, add_two, NULL);
  pthread_join(thread, NULL);
  counter = stale + 1;
  return 0;
}
