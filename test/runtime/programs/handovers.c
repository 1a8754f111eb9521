/* Two pairs of threads hand mutexes over, and yield in between. Each line that is printed starts with the printer's id.
 * Halfway, one of them starts a fifth thread and joins it. */
#include <pthread.h>
#include <sched.h>
#include <stdio.h>

enum { ROUNDS = 120, ROUNDS_A_LOCK = 20 };

static pthread_mutex_t locks[2][ROUNDS / ROUNDS_A_LOCK];

static void *visit(void *unused) {
  printf("%lu visits\n", pthread_self());
  return unused;
}

static void *hand_over(void *pair) {
  for (int round = 0; round < ROUNDS; round++) {
    pthread_mutex_t *lock = &locks[(long)pair][round / ROUNDS_A_LOCK];
    pthread_mutex_lock(lock);
    sched_yield();
    if (round % 3 == 0) printf("%lu holds\n", pthread_self());
    pthread_mutex_unlock(lock);
    sched_yield();
    pthread_t visitor;
    if (round == ROUNDS / 2 && pthread_self() == 2 && !pthread_create(&visitor, NULL, visit, NULL))
      pthread_join(visitor, NULL);
  }
  return NULL;
}

int main(void) {
  pthread_t threads[4];
  for (long i = 0; i < 4; i++) pthread_create(&threads[i], NULL, hand_over, (void *)(i / 2));
  for (int i = 0; i < 4; i++) pthread_join(threads[i], NULL);
}
