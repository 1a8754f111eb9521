/* 99 threads publish a value in two locked stages. The reader fails only if none of them has finished the second. */
#include "races.h"

static pthread_mutex_t first_lock = PTHREAD_MUTEX_INITIALIZER, second_lock = PTHREAD_MUTEX_INITIALIZER;
static int first, second;

static void *publish(void *unused) {
  pthread_mutex_lock(&first_lock);
  first = 1;
#ifndef FIXED
  pthread_mutex_unlock(&first_lock);
#endif
  pthread_mutex_lock(&second_lock);
  second = first + 1;
  pthread_mutex_unlock(&second_lock);
#ifdef FIXED
  pthread_mutex_unlock(&first_lock);
#endif
  return unused;
}

static void *consume(void *unused) {
  pthread_mutex_lock(&first_lock);
  int seen = first;
  pthread_mutex_unlock(&first_lock);
  if (!seen) return unused;
  pthread_mutex_lock(&second_lock);
  assert(second == seen + 1);
  pthread_mutex_unlock(&second_lock);
  return unused;
}

int main(void) {
  run_crowd(100, publish, consume, 99);
}
