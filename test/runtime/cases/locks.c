#include "cases.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/mman.h>
#include <sys/wait.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static sem_t sem;
static volatile long total, expected, waiting, tickets;

static void add_slowly(void) {
  long seen = total;
  for (volatile int i = 0; i < 200; i++) {}
  total = seen + 1;
  __sync_fetch_and_add(&expected, 1);
}

#define EXCLUDES(name, acquire, release) \
  THREAD(name) {                         \
    while (!turns_taken(40)) {           \
      OK(acquire);                       \
      add_slowly();                      \
      OK(release);                       \
    }                                    \
    return NULL;                         \
  }

static pthread_spinlock_t spin;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
EXCLUDES(adds_under_mutex, pthread_mutex_lock(&mutex), pthread_mutex_unlock(&mutex))
EXCLUDES(adds_under_semaphore, sem_wait(&sem), sem_post(&sem))
EXCLUDES(adds_under_spin_lock, pthread_spin_lock(&spin), pthread_spin_unlock(&spin))
EXCLUDES(adds_under_rwlock, pthread_rwlock_wrlock(&rwlock), pthread_rwlock_unlock(&rwlock))

static void loses_no_update(void *(*adds)(void *)) {
  sem_init(&sem, 0, 1);
  pthread_spin_init(&spin, 0);
  run_threads(4, adds);
  EQUAL(total, expected);
}

CASE(a_mutex_excludes) { loses_no_update(adds_under_mutex); }
CASE(a_semaphore_excludes) { loses_no_update(adds_under_semaphore); }
CASE(a_spin_lock_excludes) { loses_no_update(adds_under_spin_lock); }
CASE(a_write_lock_excludes) { loses_no_update(adds_under_rwlock); }

THREAD(tries) { return (void *)(long)pthread_mutex_trylock(arg); }
THREAD(unlocks) { return (void *)(long)pthread_mutex_unlock(arg); }

CASE(an_error_checking_mutex_reports_misuse) {
  pthread_mutexattr_t attr;
  pthread_mutexattr_init(&attr);
  pthread_mutexattr_settype(&attr, PTHREAD_MUTEX_ERRORCHECK);
  OK(pthread_mutex_init(&mutex, &attr));
  EQUAL(pthread_mutex_unlock(&mutex), EPERM);
  EQUAL(pthread_cond_wait(&cond, &mutex), EPERM);
  OK(pthread_mutex_lock(&mutex));
  EQUAL(pthread_mutex_lock(&mutex), EDEADLK);
  EQUAL(pthread_mutex_trylock(&mutex), EBUSY);
  EQUAL(finish(start(unlocks, &mutex)), EPERM);
  EQUAL(pthread_mutex_destroy(&mutex), EBUSY);
  OK(pthread_mutex_unlock(&mutex));
  OK(pthread_mutex_destroy(&mutex));
}

CASE(a_recursive_mutex_counts) {
  static pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
  OK(pthread_mutex_lock(&recursive));
  OK(pthread_mutex_trylock(&recursive));
  OK(pthread_mutex_unlock(&recursive));
  EQUAL(finish(start(tries, &recursive)), EBUSY);
  OK(pthread_mutex_unlock(&recursive));
  EQUAL(pthread_mutex_unlock(&recursive), EPERM);
  OK(finish(start(tries, &recursive)));
}

CASE(timed_waits_end_no_earlier_than_asked) {
  struct timespec until = in_ms(CLOCK_REALTIME, 20), invalid = {0, -1}, past = {0, 0};
  long begun = ms_on(CLOCK_MONOTONIC);
  OK(pthread_mutex_timedlock(&mutex, &past));
  EQUAL(pthread_mutex_timedlock(&mutex, &invalid), EINVAL);
  EQUAL(pthread_mutex_timedlock(&mutex, &until), ETIMEDOUT);
  EQUAL(pthread_cond_timedwait(&cond, &mutex, &invalid), EINVAL);
  EQUAL(pthread_cond_timedwait(&cond, &mutex, &past), ETIMEDOUT);

  pthread_condattr_t attr;
  pthread_condattr_init(&attr);
  pthread_condattr_setclock(&attr, CLOCK_MONOTONIC);
  pthread_cond_init(&cond, &attr);
  until = in_ms(CLOCK_MONOTONIC, 20);
  EQUAL(pthread_cond_timedwait(&cond, &mutex, &until), ETIMEDOUT);
  EQUAL(finish(start(tries, &mutex)), EBUSY);

  sem_init(&sem, 0, 0);
  until = in_ms(CLOCK_REALTIME, 20);
  FAILS(sem_timedwait(&sem, &invalid), EINVAL);
  FAILS(sem_timedwait(&sem, &until), ETIMEDOUT);
  CHECK(ms_on(CLOCK_MONOTONIC) - begun >= 59);
}

THREAD(takes_ticket) {
  struct timespec far = {LONG_MAX, 0};
  pthread_mutex_lock(&mutex);
  waiting++;
  while (tickets == 0) OK(arg ? pthread_cond_timedwait(&cond, &mutex, &far) : pthread_cond_wait(&cond, &mutex));
  tickets--;
  waiting--;
  pthread_mutex_unlock(&mutex);
  return NULL;
}

static void hand_out(long count, int (*tell)(pthread_cond_t *)) {
  pthread_mutex_lock(&mutex);
  tickets = count;
  OK(tell(&cond));
  pthread_mutex_unlock(&mutex);
}

CASE(signal_wakes_one_and_broadcast_all) {
  for (long i = 0; i < 6; i++) start(takes_ticket, (void *)(i % 2));
  UNTIL(waiting == 6);
  hand_out(1, pthread_cond_signal);
  UNTIL(waiting == 5);
  hand_out(5, pthread_cond_broadcast);
  UNTIL(waiting == 0);
  OK(pthread_cond_destroy(&cond));
}

THREAD(hogs) {
  for (;;) {
    pthread_mutex_lock(&mutex);
    waiting = 1;
    sched_yield();
    pthread_mutex_unlock(&mutex);
  }
  return NULL;
}

OWN_CASE(a_waiter_is_not_starved_by_a_thread_that_locks_again_at_once) {
  start(hogs, NULL);
  UNTIL(waiting);
  OK(pthread_mutex_lock(&mutex));
}

CASE(a_semaphore_counts_within_its_limits) {
  int value;
  FAILS(sem_init(&sem, 0, SEM_VALUE_MAX + 1U), EINVAL);
  OK(sem_init(&sem, 0, SEM_VALUE_MAX));
  FAILS(sem_post(&sem), EOVERFLOW);
  OK(sem_init(&sem, 0, 2));
  OK(sem_trywait(&sem));
  OK(sem_getvalue(&sem, &value));
  EQUAL(value, 1);
  OK(sem_wait(&sem));
  FAILS(sem_trywait(&sem), EAGAIN);
  OK(sem_destroy(&sem));
}

THREAD(tries_reading) {
  int error = pthread_rwlock_tryrdlock(&rwlock);
  if (!error) pthread_rwlock_unlock(&rwlock);
  return (void *)(long)error;
}

CASE(readers_share_a_lock_but_not_with_a_writer) {
  OK(pthread_rwlock_rdlock(&rwlock));
  OK(finish(start(tries_reading, NULL)));
  EQUAL(pthread_rwlock_trywrlock(&rwlock), EBUSY);
  OK(pthread_rwlock_unlock(&rwlock));
  OK(pthread_rwlock_wrlock(&rwlock));
  EQUAL(pthread_rwlock_rdlock(&rwlock), EDEADLK);
  EQUAL(finish(start(tries_reading, NULL)), EBUSY);
}

static pthread_barrier_t barrier;

THREAD(meets) {
  for (int round = 1; round <= 20; round++) {
    __sync_fetch_and_add(&total, 1);
    if (pthread_barrier_wait(&barrier) == PTHREAD_BARRIER_SERIAL_THREAD) __sync_fetch_and_add(&tickets, 1);
    CHECK(total >= 4 * round);
  }
  return NULL;
}

CASE(a_barrier_holds_all_until_the_last_arrives) {
  EQUAL(pthread_barrier_init(&barrier, NULL, 0), EINVAL);
  OK(pthread_barrier_init(&barrier, NULL, 4));
  run_threads(4, meets);
  EQUAL(tickets, 20);
}

CASE(shared_objects_work_between_processes) {
  struct {
    pthread_mutex_t mutex;
    pthread_cond_t cond;
    int turn;
  } *shared = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  pthread_mutexattr_t mutex_attr;
  pthread_condattr_t cond_attr;
  pthread_mutexattr_init(&mutex_attr);
  pthread_condattr_init(&cond_attr);
  pthread_mutexattr_setpshared(&mutex_attr, PTHREAD_PROCESS_SHARED);
  pthread_condattr_setpshared(&cond_attr, PTHREAD_PROCESS_SHARED);
  OK(pthread_mutex_init(&shared->mutex, &mutex_attr));
  OK(pthread_cond_init(&shared->cond, &cond_attr));
  char name[40];
  sprintf(name, "/ohmthread-test-%d", getpid());
  sem_t *done = sem_open(name, O_CREAT | O_EXCL, 0600, 0);
  OK(sem_unlink(name));

  int is_child = fork() == 0;
  for (int round = 0; round < 5; round++) {
    pthread_mutex_lock(&shared->mutex);
    while (shared->turn % 2 != is_child) pthread_cond_wait(&shared->cond, &shared->mutex);
    shared->turn++;
    pthread_cond_signal(&shared->cond);
    pthread_mutex_unlock(&shared->mutex);
  }
  if (is_child) _exit(sem_post(done));
  OK(sem_wait(done));
  EQUAL(shared->turn, 10);
  wait(NULL);
}
