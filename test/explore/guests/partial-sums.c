/* Each thread works on its own for a long time, and then adds its result to the total. -DFIXED locks that. */
#include <assert.h>
#include <pthread.h>

#define THREADS 3
#define SHARE 100000

static char numbers[THREADS][SHARE];
static long total;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void *add_up(void *share) {
  long sum = 0;
  for (int i = 0; i < SHARE; i++) sum += 1 + ((char *)share)[i];
#ifdef FIXED
  pthread_mutex_lock(&lock);
#endif
  total += sum;
#ifdef FIXED
  pthread_mutex_unlock(&lock);
#endif
  return NULL;
}

int main(void) {
  pthread_t threads[THREADS];
  for (int i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, add_up, numbers[i]);
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
  assert(total == THREADS * SHARE);
}
