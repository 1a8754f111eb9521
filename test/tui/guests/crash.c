#include <pthread.h>

static void *stumble(void *nowhere) {
  *(volatile int *)nowhere = 1;
  return NULL;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, stumble, NULL);
  return pthread_join(thread, NULL);
}
