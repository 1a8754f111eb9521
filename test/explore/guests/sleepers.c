/* Mistakes that sleeps hide on most days: `sleepers deposits`, `sleepers signal`. With `patient`, a deadlock would need
 * a generous time-out to run out, which is no mistake. */
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static int balance, is_ready;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t became_ready = PTHREAD_COND_INITIALIZER;
static sem_t asked, answered;

static void *deposit(void *seconds) {
  sleep((long)seconds);
  balance += 10;
  return NULL;
}

static void *announce(void *unused) {
  sleep(1);
  pthread_mutex_lock(&lock);
  is_ready = 1;
  pthread_cond_signal(&became_ready);
  pthread_mutex_unlock(&lock);
  return unused;
}

static void *answer(void *unused) {
  if (sem_timedwait(&asked, &(struct timespec){time(NULL) + 5, 0}) == 0) sem_post(&answered);
  return unused;
}

int main(int argc, char **argv) {
  pthread_t thread;
  if (strcmp(argv[1], "deposits") == 0) {
    pthread_create(&thread, NULL, deposit, (void *)2);
    deposit((void *)1);
    pthread_join(thread, NULL);
    assert(balance == 20);
  } else if (strcmp(argv[1], "signal") == 0) {
    pthread_create(&thread, NULL, announce, NULL);
    if (is_ready) return 0;
    pthread_mutex_lock(&lock);
    pthread_cond_wait(&became_ready, &lock);
  } else {
    sem_init(&asked, 0, 0);
    sem_init(&answered, 0, 0);
    pthread_create(&thread, NULL, answer, NULL);
    sleep(2);
    sem_post(&asked);
    sem_wait(&answered);
  }
}
