/* Mutexes are used as semaphores: main opens what the two threads wait for. Their waits look like a cycle, and are none. */
#include <pthread.h>
#include <unistd.h>

static pthread_mutex_t gates[3] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};

static void *pass(void *arg) {
  long own = (long)arg;
  pthread_mutex_unlock(&gates[2]);
  pthread_mutex_lock(&gates[own]);
  sleep(1);
  pthread_mutex_lock(&gates[!own]);
  return NULL;
}

int main(void) {
  pthread_t threads[2];
  pthread_mutex_lock(&gates[2]);
  for (long own = 0; own < 2; own++) {
    pthread_create(&threads[own], NULL, pass, (void *)own);
    pthread_mutex_lock(&gates[2]);
  }
  sleep(2);
  for (int own = 0; own < 2; own++) pthread_mutex_unlock(&gates[own]);
}
