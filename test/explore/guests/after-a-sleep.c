/* Two threads sleep for a second and then count. One has done a little more before, which takes microseconds on a real
 * computer. */
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

static int count;

static void *wake_and_count(void *prepares) {
  for (int round = 0; prepares && round < 5000; round++) rand();
  sleep(1);
  count++;
  return NULL;
}

int main(void) {
  pthread_t quick, slow;
  pthread_create(&quick, NULL, wake_and_count, NULL);
  pthread_create(&slow, NULL, wake_and_count, &slow);
  pthread_join(quick, NULL);
  pthread_join(slow, NULL);
  assert(count == 2);
}
