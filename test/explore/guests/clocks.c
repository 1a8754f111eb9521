/* Waits for an hour in each of several ways, and prints how many seconds each clock says that it took. */
#define _GNU_SOURCE
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <sys/select.h>
#include <sys/time.h>
#include <unistd.h>

enum { HOUR = 3600 };

static long seconds_on(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return now.tv_sec;
}

#define TIMED(name, wait)                                                                                     \
  do {                                                                                                        \
    long date = time(NULL), monotonic = seconds_on(CLOCK_MONOTONIC), cpu = clock();                           \
    wait;                                                                                                     \
    printf("%s %ld %ld %ld\n", name, time(NULL) - date, seconds_on(CLOCK_MONOTONIC) - monotonic, (clock() - cpu) / CLOCKS_PER_SEC); \
  } while (0)

static void ignore(int unused) {}

static void *wait_in_turn(void *unused) {
  int ends[2];
  fd_set readable;
  pipe(ends);
  FD_ZERO(&readable);
  FD_SET(ends[0], &readable);
  signal(SIGALRM, ignore);
  TIMED("sleep", sleep(HOUR));
  TIMED("poll", poll(&(struct pollfd){ends[0], POLLIN}, 1, HOUR * 1000));
  TIMED("select", select(ends[0] + 1, &readable, NULL, NULL, &(struct timeval){HOUR}));
  TIMED("alarm", (alarm(HOUR), pause()));
  return unused;
}

int main(void) {
#ifdef THREADS
  static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
  static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
  pthread_t thread;
  pthread_create(&thread, NULL, (void *(*)(void *))sched_yield, NULL);
  pthread_mutex_lock(&lock);
  TIMED("condition", pthread_cond_timedwait(&never, &lock, &(struct timespec){time(NULL) + HOUR}));
#endif
  wait_in_turn(NULL);
}
