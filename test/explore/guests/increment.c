/* Threads increment one counter. QEMU delivers a signal only between its translated blocks, so the real timer
 * never falls between the load and the store. */
#include <pthread.h>
#include <stdio.h>
enum { ROUNDS = 1000000 };
static volatile long total;
static void *add(void *unused) {
  for (long i = 0; i < ROUNDS; i++) total++;
  return unused;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, NULL, add, NULL);
  pthread_create(&b, NULL, add, NULL);
  pthread_join(a, NULL);
  pthread_join(b, NULL);
  printf("lost %ld\n", 2L * ROUNDS - total);
}
