#include <pthread.h>

static void *stumble(void *nowhere) {
  *(volatile int *)nowhere = 1;
  return NULL;
}

static __thread int own;

int main(void) {
  own = 7;
  pthread_t thread;
  pthread_create(&thread, NULL, stumble, NULL);
  return pthread_join(thread, NULL);
}
