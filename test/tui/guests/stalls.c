/* Switches for a while, and then sleeps for good. */
#include <pthread.h>
#include <sched.h>
#include <unistd.h>

static void *take_turns(void *arg) {
  for (int turn = 0; turn < 20; turn++) sched_yield();
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, take_turns, NULL);
  take_turns(NULL);
  pthread_join(thread, NULL);
  return sleep(1000);
}
