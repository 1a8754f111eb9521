/* A pthread program with globals named like the runtime's, a backtrace of its own, and signals of its own. */
#include <execinfo.h>
#include <pthread.h>
#include <signal.h>

pthread_t threads[3];
int tid = 77;
volatile int ready, signals_caught;

static void on_signal(int signo) {
  signals_caught += signo == SIGUSR2;
}

static void *work(void *result) {
  void *frames[16];
  __atomic_add_fetch(&ready, backtrace(frames, 16) > 0, __ATOMIC_RELAXED);
  while (ready < 3) {}
  return result;
}

int main(void) {
  signal(SIGUSR2, on_signal);
  for (long i = 0; i < 3; i++) pthread_create(&threads[i], NULL, work, (void *)(40 + i));
  for (int i = 0; i < 50; i++) raise(SIGUSR2);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
  return signals_caught;
}
