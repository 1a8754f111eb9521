/* Twenty threads set up the same thing, flag first. The reader is last in the round, so it sees the gap only if
 * every one of the twenty is held there or has not begun. -DFIXED sets the flag last. */
#include <assert.h>
#include <pthread.h>

enum { WRITERS = 20 };
static volatile int is_ready, width;

static void *set_up(void *unused) {
#ifdef FIXED
  width = 80;
  is_ready = 1;
#else
  is_ready = 1;
  width = 80;
#endif
  return unused;
}
static void *use(void *unused) {
  if (is_ready) assert(width == 80);
  return unused;
}
int main(void) {
  pthread_t all[WRITERS + 1];
  for (int i = 0; i <= WRITERS; i++) pthread_create(&all[i], NULL, i < WRITERS ? set_up : use, NULL);
  for (int i = 0; i <= WRITERS; i++) pthread_join(all[i], NULL);
}
