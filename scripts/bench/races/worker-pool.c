/* A sorter hands half of its range to an idle worker. It marks the worker as busy before it has filled in the job,
 * which a worker that is still on its way to its first wait can see. */
#include "races.h"

#define WORKERS 3
#define LENGTH 200

static struct worker {
  pthread_mutex_t lock;
  pthread_cond_t has_work;
  enum { IDLE, BUSY, DONE } state;
  int *first, count;
} workers[WORKERS];
static pthread_mutex_t pool_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t all_idle = PTHREAD_COND_INITIALIZER;
static int numbers[LENGTH], busy_workers;

static int hand_over(int *first, int count) {
  pthread_mutex_lock(&pool_lock);
  struct worker *worker = workers;
  while (worker < workers + WORKERS && worker->state != IDLE) worker++;
  if (worker == workers + WORKERS) return pthread_mutex_unlock(&pool_lock);
  busy_workers++;
#ifdef FIXED
  pthread_mutex_lock(&worker->lock);
  worker->state = BUSY;
#else
  worker->state = BUSY;
  pthread_mutex_lock(&worker->lock);
#endif
  pthread_mutex_unlock(&pool_lock);
  worker->first = first;
  worker->count = count;
  pthread_cond_signal(&worker->has_work);
  pthread_mutex_unlock(&worker->lock);
  return 1;
}

static void sort(int *first, int count) {
  if (count < 2) return;
  int below = 0;
  for (int i = 0, pivot = first[count - 1]; i < count; i++) {
    int number = first[i];
    if (number <= pivot) first[i] = first[below], first[below++] = number;
  }
  if (below < 20 || !hand_over(first, below - 1)) sort(first, below - 1);
  sort(first + below, count - below);
}

static void *work(void *index) {
  struct worker *me = &workers[(long)index];
  for (;;) {
    pthread_mutex_lock(&me->lock);
    while (me->state == IDLE) pthread_cond_wait(&me->has_work, &me->lock);
    pthread_mutex_unlock(&me->lock);
    if (me->state == DONE) return NULL;
    sort(me->first, me->count);
    pthread_mutex_lock(&pool_lock);
    me->count = 0;
    me->state = IDLE;
    if (--busy_workers == 0) pthread_cond_signal(&all_idle);
    pthread_mutex_unlock(&pool_lock);
  }
}

int main(void) {
  pthread_t threads[WORKERS];
  for (int i = 0; i < LENGTH; i++) numbers[i] = (i * 73 + 173) % LENGTH;
  for (long i = 0; i < WORKERS; i++) pthread_create(&threads[i], NULL, work, (void *)i);
  sort(numbers, LENGTH);
  pthread_mutex_lock(&pool_lock);
  while (busy_workers > 0) pthread_cond_wait(&all_idle, &pool_lock);
  pthread_mutex_unlock(&pool_lock);
  for (int i = 0; i < WORKERS; i++) {
    pthread_mutex_lock(&workers[i].lock);
    workers[i].state = DONE;
    pthread_cond_signal(&workers[i].has_work);
    pthread_mutex_unlock(&workers[i].lock);
    pthread_join(threads[i], NULL);
  }
  for (int i = 0; i < LENGTH; i++) assert(numbers[i] == i);
}
