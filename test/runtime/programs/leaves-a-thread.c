/* Ends while another thread is ready, so the ticks go on during exit(). */
#include <pthread.h>

static void *spins(void *arg) {
  for (;;) {}
  return arg;
}

int main(void) {
  pthread_t thread;
  return pthread_create(&thread, NULL, spins, NULL);
}
