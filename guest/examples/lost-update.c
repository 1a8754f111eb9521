/* Two tellers pay into one account. When the timer strikes between a teller's read and its write,
 * that write wipes out whatever the other has paid in meanwhile. Try: --watch balance */
#include <pthread.h>
#include <stdio.h>

#include "work.h"

#define TELLERS 2
#define DEPOSITS 200

static volatile long balance;

#ifdef WITH_MUTEX
static pthread_mutex_t account_lock = PTHREAD_MUTEX_INITIALIZER;
#endif

static void deposit(long amount) {
  long seen = balance;
  WORK_FOR_MS(2);
  balance = seen + amount;
}

static void *teller(void *arg) {
  for (int done = 1; done <= DEPOSITS; done++) {
#ifdef WITH_MUTEX
    pthread_mutex_lock(&account_lock);
    deposit(1);
    pthread_mutex_unlock(&account_lock);
#else
    deposit(1);
#endif
    /* Not to stdout, where `explore --same-output` would take any other order of these lines for a failure. */
    if (done % 50 == 0) fprintf(stderr, "teller %ld has paid in %d, and the balance is %ld\n", (long)arg, done, balance);
    WORK_FOR_MS(1);
  }
  return NULL;
}

int main(void) {
  pthread_t tellers[TELLERS];
  for (long i = 0; i < TELLERS; i++) pthread_create(&tellers[i], NULL, teller, (void *)(i + 1));
  for (int i = 0; i < TELLERS; i++) pthread_join(tellers[i], NULL);
  printf("paid in %d, balance %ld, lost %ld\n", TELLERS * DEPOSITS, balance, TELLERS * DEPOSITS - balance);
  return 0;
}
