/* Switches for ever, and leaves the CPU to other tests. */
#include <pthread.h>
#include <unistd.h>

static void *nap(void *arg) {
  for (;;) usleep(20000);
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, nap, NULL);
  nap(NULL);
}
