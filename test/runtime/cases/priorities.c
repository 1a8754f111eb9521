/* Real-time policies take privileges. Without them, only the refusals are tested. */
#include "cases.h"

#include <sched.h>

static int may_use_priorities(void) {
  if (sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){30}) != 0) return 0;
  OK(sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0}));
  return 1;
}

static int start_at(pthread_t *thread, int priority, void *(*function)(void *)) {
  pthread_attr_t attr;
  pthread_attr_init(&attr);
  OK(pthread_attr_setinheritsched(&attr, PTHREAD_EXPLICIT_SCHED));
  OK(pthread_attr_setschedpolicy(&attr, SCHED_RR));
  OK(pthread_attr_setschedparam(&attr, &(struct sched_param){priority}));
  return pthread_create(thread, &attr, function, NULL);
}

THREAD(tells_priority) {
  int policy;
  struct sched_param param;
  OK(pthread_getschedparam(pthread_self(), &policy, &param));
  return (void *)(policy * 100L + param.sched_priority);
}

THREAD(asks_its_child) {
  OK(pthread_setschedprio(pthread_self(), 9));
  return (void *)finish(start(tells_priority, NULL));
}

CASE(a_priority_is_kept_and_inherited) {
  pthread_t thread;
  EQUAL(pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){0}), EINVAL);
  if (!may_use_priorities()) return;
  OK(start_at(&thread, 7, tells_priority));
  EQUAL(finish(thread), SCHED_RR * 100 + 7);
  OK(start_at(&thread, 7, asks_its_child));
  EQUAL(finish(thread), SCHED_RR * 100 + 9);
  EQUAL(sched_getscheduler(0), SCHED_OTHER);
}

static sem_t gate;
static _Atomic long arrivals, order;

THREAD(waits_at_gate) {
  arrivals++;
  OK(sem_wait(&gate));
  order = order * 10 + (long)tells_priority(NULL) % 100;
  arrivals--;
  return NULL;
}

OWN_CASE(the_waiter_with_the_highest_priority_goes_first) {
  pthread_t threads[3];
  if (!may_use_priorities()) return EQUAL(start_at(threads, 1, waits_at_gate), EPERM);
  sem_init(&gate, 0, 0);
  for (int i = 0; i < 3; i++) OK(start_at(&threads[i], "\1\3\2"[i], waits_at_gate));
  /* A thread that was preempted on its way to the gate gets there within a few rounds. */
  for (int round = 0; round < 20; round += arrivals == 3) sched_yield();
  for (int left = 2; left >= 0; left--) {
    OK(sem_post(&gate));
    UNTIL(arrivals == left);
  }
  EQUAL(order, 321);
}

static pthread_mutex_t resource;
static sem_t is_held;
static volatile int high_has_asked;

static void note(long step) {
  order = order * 10 + step;
}

THREAD(low) {
  OK(pthread_mutex_lock(&resource));
  OK(sem_post(&is_held));
  while (!high_has_asked) continue;
  note(1);
  OK(pthread_mutex_unlock(&resource));
  return NULL;
}

THREAD(middle) {
  for (long until = ms_on(CLOCK_MONOTONIC) + 5; ms_on(CLOCK_MONOTONIC) < until;) continue;
  note(2);
  return NULL;
}

THREAD(high) {
  high_has_asked = 1;
  OK(pthread_mutex_lock(&resource));
  note(3);
  OK(pthread_mutex_unlock(&resource));
  return NULL;
}

/* The order in which the three get their work done. */
static long order_under(int protocol) {
  pthread_t threads[3];
  pthread_mutexattr_t attr;
  pthread_mutexattr_init(&attr);
  OK(pthread_mutexattr_setprotocol(&attr, protocol));
  OK(pthread_mutexattr_setprioceiling(&attr, 3));
  OK(pthread_mutex_init(&resource, &attr));
  order = high_has_asked = 0;
  OK(start_at(&threads[0], 1, low));
  OK(sem_wait(&is_held));
  OK(start_at(&threads[1], 2, middle));
  OK(start_at(&threads[2], 3, high));
  for (int i = 0; i < 3; i++) finish(threads[i]);
  return order;
}

CASE(on_one_cpu_a_protocol_cures_priority_inversion) {
  if (!may_use_priorities()) return;
  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET(sched_getcpu(), &one);
  OK(sched_setaffinity(0, sizeof one, &one));
  OK(pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){9}));
  sem_init(&is_held, 0, 0);
  EQUAL(order_under(PTHREAD_PRIO_NONE), 213);
  EQUAL(order_under(PTHREAD_PRIO_INHERIT), 132);
  EQUAL(order_under(PTHREAD_PRIO_PROTECT), 132);
}
