/* A driver is stopped once no request is pending, but a request tests the flag before it counts itself. */
#include "races.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct { int pending, is_stopping, is_drained, is_stopped; } device = {.pending = 1};

static void finish(void) {
  pthread_mutex_lock(&lock);
  if (--device.pending == 0) device.is_drained = 1;
  pthread_mutex_unlock(&lock);
}

static void *stop(void *unused) {
  device.is_stopping = 1;
  finish();
  if (device.is_drained) device.is_stopped = 1;
  return unused;
}

int main(void) {
  pthread_t stopper;
  pthread_create(&stopper, NULL, stop, NULL);
  if (device.is_stopping) return 0;
  pthread_mutex_lock(&lock);
#ifdef FIXED
  if (device.is_stopping) return 0;
#endif
  device.pending++;
  pthread_mutex_unlock(&lock);
  assert(!device.is_stopped);
  finish();
}
