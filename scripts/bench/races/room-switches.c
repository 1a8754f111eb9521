/* Two kinds of thread share a room, which the first of a kind locks and the last unlocks, while it holds the door. */
#include "races.h"

#include <semaphore.h>

static pthread_mutex_t doors[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static sem_t room;
static int inside[2];

static void *visit(void *index) {
  long kind = (long)index % 2;
#ifdef FIXED
  pthread_mutex_t *door = &doors[kind];
#else
  pthread_mutex_t *door = &doors[0];
#endif
  pthread_mutex_lock(door);
  if (++inside[kind] == 1) sem_wait(&room);
  pthread_mutex_unlock(door);
  pthread_mutex_lock(door);
  if (--inside[kind] == 0) sem_post(&room);
  pthread_mutex_unlock(door);
  return NULL;
}

int main(void) {
  sem_init(&room, 0, 1);
  RUN(visit, visit, visit, visit);
}
