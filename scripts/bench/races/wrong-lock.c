/* One thread guards a counter with another lock than the other seven do. */
#include "races.h"

static pthread_mutex_t locks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static int counter;

static void *count_and_check(void *unused) {
#ifdef FIXED
  pthread_mutex_t *lock = &locks[0];
#else
  pthread_mutex_t *lock = &locks[1];
#endif
  pthread_mutex_lock(lock);
  int before = counter;
  counter++;
  assert(counter == before + 1);
  pthread_mutex_unlock(lock);
  return unused;
}

static void *count(void *unused) {
  pthread_mutex_lock(&locks[0]);
  counter++;
  pthread_mutex_unlock(&locks[0]);
  return unused;
}

int main(void) {
  run_crowd(8, count, count_and_check, 0);
}
