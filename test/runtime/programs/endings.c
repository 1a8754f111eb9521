/* The ways in which a program can end badly, chosen by its argument. */
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

pthread_mutex_t locks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
pthread_cond_t never = PTHREAD_COND_INITIALIZER;
sem_t empty;
pthread_barrier_t both;

struct bank {
  long opened;
  struct account {
    char owner[20];
    pthread_rwlock_t lock;
  } accounts[2][3];
};
extern struct bank bank;
struct bank bank;

void *read_account(void *arg) {
  pthread_rwlock_rdlock(&bank.accounts[1][2].lock);
  return arg;
}

void *wait_for_both(void *arg) {
  static pthread_barrier_t meeting;
  pthread_barrier_init(&meeting, NULL, 2);
  pthread_barrier_wait(&meeting);
  return arg;
}

void lock_from_callback(union sigval value) { pthread_mutex_lock(value.sival_ptr); }

void *lock_both(void *arg) {
  pthread_mutex_lock(&locks[(long)arg]);
  pthread_barrier_wait(&both);
  pthread_mutex_lock(&locks[1 - (long)arg]);
  return NULL;
}

void *keep_lock(void *arg) {
  pthread_mutex_lock(&locks[0]);
  return arg;
}

void *wait_for_nobody(void *arg) {
  pthread_mutex_lock(&locks[0]);
  pthread_cond_wait(&never, &locks[0]);
  return arg;
}

void *recurse(void *arg) {
  volatile char frame[(long)arg];
  frame[0] = 1;
  return frame[0] ? (char *)recurse(arg) + frame[0] : NULL;
}

void *write_to(void *arg) {
  *(volatile int *)arg = 1;
  return NULL;
}

static void run(void *(*function)(void *), long arg) {
  pthread_t thread;
  pthread_create(&thread, NULL, function, (void *)arg);
  pthread_join(thread, NULL);
}

int main(int argc, char **argv) {
  const char *how = argv[argc - 1];
  pthread_t other;
  puts("started");
  if (strcmp(how, "cycle") == 0) {
    pthread_barrier_init(&both, NULL, 2);
    pthread_create(&other, NULL, lock_both, (void *)0);
    run(lock_both, 1);
  } else if (strcmp(how, "relock") == 0) {
    keep_lock(keep_lock(NULL));
  } else if (strcmp(how, "abandoned") == 0) {
    run(keep_lock, 0);
    keep_lock(NULL);
  } else if (strcmp(how, "unsignalled") == 0) {
    pthread_create(&other, NULL, wait_for_nobody, NULL);
    sem_init(&empty, 0, 0);
    sem_wait(&empty);
  } else if (strcmp(how, "members") == 0) {
    pthread_create(&other, NULL, wait_for_both, NULL);
    pthread_rwlock_wrlock(&bank.accounts[1][2].lock);
    run(read_account, 0);
  } else if (strcmp(how, "kernel-thread") == 0) {
    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = lock_from_callback};
    timer_t timer;
    event.sigev_value.sival_ptr = &locks[1];
    run(keep_lock, 0);
    timer_create(CLOCK_MONOTONIC, &event, &timer);
    timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, 1}}, NULL);
    pause();
  } else if (strcmp(how, "overflow") == 0) {
    run(recurse, 100);
  } else if (strcmp(how, "large-frames") == 0) {
    run(recurse, 700000);
  } else if (strcmp(how, "main-overflow") == 0) {
    run(keep_lock, 0);
    recurse((void *)1000);
  } else if (strcmp(how, "null") == 0) {
    run(write_to, 0);
  } else if (strcmp(how, "alarm") == 0) {
    ualarm(1000, 0);
    pause();
  } else {
    run(keep_lock, 0);
  }
  return 0;
}
