/* Two threads take two mutexes in opposite orders, at times that their sleeps keep apart.
 * -DPUNCTUAL lets them wake together, and -DFIXED has them agree on the order. main ends the program in any case. */
#include <assert.h>
#include <pthread.h>
#include <unistd.h>

static pthread_mutex_t locks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static long latest = -1;

static void *visit(void *arg) {
  long own = (long)arg, first = own;
#ifdef FIXED
  first = 0;
#endif
#ifndef PUNCTUAL
  sleep(10 + own);
#endif
  pthread_mutex_lock(&locks[first]);
  pthread_mutex_lock(&locks[!first]);
  latest = own;
  pthread_mutex_unlock(&locks[!first]);
  pthread_mutex_unlock(&locks[first]);
  return NULL;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, visit, (void *)0);
  pthread_create(&thread, NULL, visit, (void *)1);
#ifdef FIXED
  /* This rests on the sleeps, and so would fail if a delay were held against it. */
  sleep(12);
  assert(latest == 1);
#else
  for (int round = 0; round < 20; round++) sleep(10);
#endif
}
