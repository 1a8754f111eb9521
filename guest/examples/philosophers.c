/* Five philosophers share five forks, and each needs two to eat.
 * Everyone takes the fork with the lower number first, so no circle of waiting can form. */
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "work.h"

#define SEATS 5
#define MEALS_PER_TOAST 4

static pthread_mutex_t forks[SEATS];
static pthread_barrier_t toast;
static long meals_each = 30;

static void think(long seat) {
  WORK_FOR_MS(10 + 3 * seat);
  usleep(20000);
}

static void eat(long seat, long meal) {
  printf("philosopher %ld eats meal %ld\n", seat, meal);
  WORK_FOR_MS(25);
}

static void *philosopher(void *arg) {
  long seat = (long)arg, left = seat, right = (seat + 1) % SEATS;
#ifdef LEFT_FORK_FIRST
  long first = left, second = right;
#else
  long first = left < right ? left : right, second = left < right ? right : left;
#endif
  for (long meal = 1; meal <= meals_each; meal++) {
    think(seat);
    /* Now and then all reach for their forks at once, which turns a rare deadlock into a sure one, if any. */
    if (meal % MEALS_PER_TOAST == 0) pthread_barrier_wait(&toast);
    pthread_mutex_lock(&forks[first]);
    sched_yield();
    pthread_mutex_lock(&forks[second]);
    eat(seat, meal);
    pthread_mutex_unlock(&forks[second]);
    pthread_mutex_unlock(&forks[first]);
  }
  return NULL;
}

int main(int argc, char **argv) {
  if (argc > 1) meals_each = atol(argv[1]);
  pthread_t philosophers[SEATS];
  pthread_barrier_init(&toast, NULL, SEATS);
  for (int i = 0; i < SEATS; i++) pthread_mutex_init(&forks[i], NULL);
  for (long seat = 0; seat < SEATS; seat++) pthread_create(&philosophers[seat], NULL, philosopher, (void *)seat);
  for (int seat = 0; seat < SEATS; seat++) pthread_join(philosophers[seat], NULL);
  puts("everyone has eaten");
  return 0;
}
