/* Threads with a struct, an integer and a string as their arguments, which mostly sleep. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct job {
  int id;
  const char *title;
  struct job *next;
};

long rounds_done;
static __thread int own = -1;

static void rest(int microseconds) {
  usleep(microseconds);
}

static void *worker(void *arg) {
  struct job *job = arg;
  own = job->id;
  for (int round = 1;; round++) {
    printf("%s: round %d\n", job->title, round);
    rounds_done++; /* counts */
    rest(20000);
  }
  return NULL;
}

static void *number(void *arg) {
  int value = own = *(int *)arg;
  for (;;) rest(value * 1000);
  return NULL;
}

/* The program has this function's name too. */
static void *jobs(void *name) {
  for (;;) rest(1000 * strlen((const char *)name) + 100000);
  return NULL;
}

int main(void) {
  struct job second = {2, "second", NULL}, first = {1, "first", &second};
  int answer = 42;
  pthread_t thread;
  pthread_create(&thread, NULL, worker, &first);
  pthread_create(&thread, NULL, number, &answer);
  pthread_create(&thread, NULL, jobs, "hello");
  return pthread_join(thread, NULL);
}
