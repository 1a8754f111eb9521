/* Two threads race to be first, and argv[1] says what the program does if the second wins. Some modes have no race. */
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static atomic_long winner, turn, tickets;
static const char *mode;

static int is(const char *name) {
  return !strcmp(mode, name);
}

/* A ticket lock is correct, but a thread that is preempted in its queue makes the others spin for whole quanta. */
static void queue_up(void) {
  for (int round = 0; round < 300; round++) {
    for (long ticket = tickets++; turn != ticket;) {}
    turn++;
  }
}

static pthread_mutex_t doors[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static long attempts;

/* Each thread keeps its own door while it tries the other's. */
static void insist(long me, int yields) {
  pthread_mutex_lock(&doors[me]);
  while (pthread_mutex_trylock(&doors[!me])) yields ? sched_yield() : attempts++;
  pthread_mutex_unlock(&doors[!me]);
  pthread_mutex_unlock(&doors[me]);
}

static void *compete(void *me) {
  long nobody = 0;
  atomic_compare_exchange_strong(&winner, &nobody, (long)me);
  if (is("convoy")) queue_up();
  if (is("counts-attempts") || is("yields")) insist((long)me - 1, is("yields"));
  while (is("endless")) turn++;
  while (is("endless-yields")) sched_yield();
  return NULL;
}

int main(int argc, char **argv) {
  pthread_t threads[2];
  mode = argv[1];
  for (long i = 0; i < 2; i++) pthread_create(&threads[i], NULL, compete, (void *)(i + 1));
  for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);

  if (is("input") && getchar() != 'x') return 5;
  if (is("always")) abort();
  if (is("pid")) printf("%d\n", getpid());
  if (is("children") && fork() == 0) {
    setsid();
    for (;;) pause();
  }
  /* With a child, a sleep takes real time, so the run can be seen from outside. */
  if (is("children")) usleep(20000);
  while (is("first-hangs") && winner == 1) {}
  if (winner == 1) return 0;
  if (is("crash")) *(volatile int *)NULL = 1;
  if (is("escape")) puts("\033[2Jsurprise");
  while (is("hang") && !turn) {}
  while (is("flood")) puts("more");
  return is("status") ? 3 : 0;
}
