/* A bounded buffer. The producers are the faster side at first and the consumers later, so it runs full, then empty. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "work.h"

#define SLOTS 4
#define PAIRS 2
#define PHASE 10

static pthread_mutex_t buffer_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t not_full = PTHREAD_COND_INITIALIZER;
static pthread_cond_t not_empty = PTHREAD_COND_INITIALIZER;
static long buffer[SLOTS];
static int oldest, filled;
static long items_each = 60;

static void put(long item) {
  pthread_mutex_lock(&buffer_lock);
  while (filled == SLOTS) pthread_cond_wait(&not_full, &buffer_lock);
  buffer[(oldest + filled++) % SLOTS] = item;
  printf("put  %3ld  [%-*.*s]\n", item, SLOTS, filled, "########");
  pthread_cond_signal(&not_empty);
  pthread_mutex_unlock(&buffer_lock);
}

static long take(void) {
  pthread_mutex_lock(&buffer_lock);
  while (filled == 0) pthread_cond_wait(&not_empty, &buffer_lock);
  long item = buffer[oldest];
  oldest = (oldest + 1) % SLOTS;
  filled--;
  printf("took %3ld  [%-*.*s]\n", item, SLOTS, filled, "########");
  pthread_cond_signal(&not_full);
  pthread_mutex_unlock(&buffer_lock);
  return item;
}

static void *producer(void *arg) {
  for (long i = 0; i < items_each; i++) {
    WORK_FOR_MS(i / PHASE % 2 ? 35 : 6);
    put(i * PAIRS + (long)arg + 1);
  }
  return NULL;
}

/* Returns the sum of its items. */
static void *consumer(void *arg) {
  (void)arg;
  long sum = 0;
  for (long i = 0; i < items_each; i++) {
    sum += take();
    WORK_FOR_MS(i / PHASE % 2 ? 6 : 35);
  }
  return (void *)sum;
}

int main(int argc, char **argv) {
  if (argc > 1) items_each = atol(argv[1]);
  pthread_t producers[PAIRS], consumers[PAIRS];
  for (long i = 0; i < PAIRS; i++) pthread_create(&producers[i], NULL, producer, (void *)i);
  for (long i = 0; i < PAIRS; i++) pthread_create(&consumers[i], NULL, consumer, (void *)i);

  long items = items_each * PAIRS, total = 0;
  for (int i = 0; i < PAIRS; i++) {
    void *sum;
    pthread_join(producers[i], NULL);
    pthread_join(consumers[i], &sum);
    total += (long)sum;
  }
  printf("the items add up to %ld, expected %ld\n", total, items * (items + 1) / 2);
  return 0;
}
