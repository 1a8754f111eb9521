/* A consumer tests its condition with `if`, so another can take the item between the signal and the wake-up.
 * -DFIXED tests it in a loop. */
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t filled = PTHREAD_COND_INITIALIZER;
static int letters;

static void *deliver(void *unused) {
  for (int i = 0; i < 2; i++) {
    pthread_mutex_lock(&lock);
    letters++;
    pthread_cond_signal(&filled);
    pthread_mutex_unlock(&lock);
  }
  return unused;
}
static void *collect(void *unused) {
  pthread_mutex_lock(&lock);
#ifdef FIXED
  while (letters == 0) pthread_cond_wait(&filled, &lock);
#else
  if (letters == 0) pthread_cond_wait(&filled, &lock);
#endif
  assert(letters > 0);
  letters--;
  pthread_mutex_unlock(&lock);
  return unused;
}
int main(void) {
  pthread_t all[3];
  for (int i = 0; i < 3; i++) pthread_create(&all[i], NULL, i == 1 ? deliver : collect, NULL);
  for (int i = 0; i < 3; i++) pthread_join(all[i], NULL);
}
