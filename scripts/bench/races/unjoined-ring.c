/* Three threads copy a token round a ring, and a fourth checks it. main does not wait for any of them. */
#include "races.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int tokens[3] = {1, 2, 1}, passes;

static void *pass_on(void *index) {
  long at = (long)index;
  pthread_mutex_lock(&lock);
#ifdef FIXED
  tokens[at] = 2;
#else
  tokens[at] = at == 0 ? tokens[2] + 1 : tokens[at - 1];
#endif
  passes++;
  pthread_mutex_unlock(&lock);
  return NULL;
}

static void *check(void *unused) {
  pthread_mutex_lock(&lock);
  if (passes == 3) assert(tokens[0] == tokens[1] && tokens[1] == tokens[2]);
  pthread_mutex_unlock(&lock);
  return unused;
}

int main(void) {
  pthread_t thread;
  for (long i = 0; i < 4; i++) pthread_create(&thread, NULL, i < 3 ? pass_on : check, (void *)i);
}
