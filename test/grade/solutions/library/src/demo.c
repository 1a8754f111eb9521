#include <threads.h>

static void *work(void *argument) { return argument; }

int main(void) {
  pthread_t id;
  ohmthread_create(&id, work, 0);
  for (;;) {}
}
