/* Two transfers lock the same accounts in opposite orders. An ordinary run ends before any tick.
 * -DFIXED takes the lower address first. */
#include <pthread.h>

static struct account { pthread_mutex_t lock; long cents; } giro = {PTHREAD_MUTEX_INITIALIZER, 500},
                                                            savings = {PTHREAD_MUTEX_INITIALIZER, 500};
static void transfer(struct account *from, struct account *to) {
  struct account *first = from, *second = to;
#ifdef FIXED
  if (first > second) first = to, second = from;
#endif
  pthread_mutex_lock(&first->lock);
  pthread_mutex_lock(&second->lock);
  from->cents -= 100;
  to->cents += 100;
  pthread_mutex_unlock(&second->lock);
  pthread_mutex_unlock(&first->lock);
}
static void *save(void *unused) { transfer(&giro, &savings); return unused; }
static void *spend(void *unused) { transfer(&savings, &giro); return unused; }

int main(void) {
  pthread_t a, b;
  pthread_create(&a, NULL, save, NULL);
  pthread_create(&b, NULL, spend, NULL);
  pthread_join(a, NULL);
  pthread_join(b, NULL);
}
