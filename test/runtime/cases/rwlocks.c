/* Who gets a read-write lock next, and the other attributes of locks. */
#include "cases.h"

static pthread_rwlock_t lock;
static char order[8];
static volatile int arrivals, turns;

/* Capital letters write. */
THREAD(takes_its_turn) {
  char letter = (long)arg;
  arrivals++;
  OK(letter < 'a' ? pthread_rwlock_wrlock(&lock) : pthread_rwlock_rdlock(&lock));
  order[__sync_fetch_and_add(&turns, 1)] = letter;
  OK(pthread_rwlock_unlock(&lock));
  return NULL;
}

static void init_as(int kind) {
  pthread_rwlockattr_t attr;
  pthread_rwlockattr_init(&attr);
  pthread_rwlockattr_setkind_np(&attr, kind);
  OK(pthread_rwlock_init(&lock, &attr));
}

static void expect_order(int kind, const char *arriving, const char *served) {
  pthread_t waiters[8];
  int count = strlen(arriving);
  init_as(kind);
  arrivals = turns = 0;
  OK(pthread_rwlock_wrlock(&lock));
  for (int i = 0; i < count; i++) {
    waiters[i] = start(takes_its_turn, (void *)(long)arriving[i]);
    UNTIL(arrivals > i);
    usleep(5000);
  }
  OK(pthread_rwlock_unlock(&lock));
  for (int i = 0; i < count; i++) finish(waiters[i]);
  OK(strncmp(order, served, count));
}

/* glibc gives the same orders, but there a sleep is no proof that a thread has begun to wait. */
OWN_CASE(waiters_get_a_read_write_lock_by_its_kind_and_then_in_order) {
  expect_order(PTHREAD_RWLOCK_PREFER_READER_NP, "AaBaC", "aaABC");
  expect_order(PTHREAD_RWLOCK_PREFER_WRITER_NP, "aAaBC", "ABCaa");
  expect_order(PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP, "aAaBC", "ABCaa");
}

THREAD(gives_up_writing) {
  struct timespec until = in_ms(CLOCK_REALTIME, 30);
  return (void *)(long)pthread_rwlock_timedwrlock(&lock, &until);
}

static int reader_gets_in(void) {
  return pthread_rwlock_tryrdlock(&lock) == 0 && pthread_rwlock_unlock(&lock) == 0;
}

CASE(a_waiting_writer_holds_back_readers_only_if_the_kind_says_so) {
  lock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
  OK(pthread_rwlock_rdlock(&lock));
  pthread_t writer = start(takes_its_turn, (void *)'A');
  UNTIL(!reader_gets_in());
  OK(pthread_rwlock_unlock(&lock));
  finish(writer);

  OK(pthread_rwlock_rdlock(&lock));
  writer = start(gives_up_writing, NULL);
  usleep(3000);
  finish(start(takes_its_turn, (void *)'a'));
  EQUAL(finish(writer), ETIMEDOUT);
  OK(pthread_rwlock_unlock(&lock));

  init_as(PTHREAD_RWLOCK_PREFER_READER_NP);
  OK(pthread_rwlock_rdlock(&lock));
  start(takes_its_turn, (void *)'A');
  usleep(3000);
  CHECK(reader_gets_in());
}

CASE(a_mutex_keeps_its_protocol_and_ceiling) {
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  pthread_mutexattr_t attr;
  int ceiling;
  EQUAL(pthread_mutex_getprioceiling(&mutex, &ceiling), EINVAL);
  pthread_mutexattr_init(&attr);
  OK(pthread_mutexattr_setprotocol(&attr, PTHREAD_PRIO_PROTECT));
  OK(pthread_mutexattr_setprioceiling(&attr, 12));
  OK(pthread_mutex_init(&mutex, &attr));
  EQUAL(pthread_mutex_setprioceiling(&mutex, 1000, &ceiling), EINVAL);
  OK(pthread_mutex_setprioceiling(&mutex, 20, &ceiling));
  EQUAL(ceiling, 12);
  OK(pthread_mutex_getprioceiling(&mutex, &ceiling));
  EQUAL(ceiling, 20);

  OK(pthread_mutexattr_setprotocol(&attr, PTHREAD_PRIO_INHERIT));
  OK(pthread_mutex_init(&mutex, &attr));
  EQUAL(pthread_mutex_unlock(&mutex), EPERM);
  OK(pthread_mutex_lock(&mutex));
  OK(pthread_mutex_unlock(&mutex));
}
