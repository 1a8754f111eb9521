/* Read-write locks, with glibc's three kinds. Within a process the lock is handed to its waiters in their order.
 * Waiters on a shared lock are all woken, and try again. */
#include "wait.h"

typedef struct {
  int writer; /* first, like a mutex's owner */
  unsigned readers, waiting_readers, waiting_writers;
  queue_t waiters;
  int shared, process; /* the writer's, when shared */
  unsigned releases;   /* the word that is waited on, when shared */
  int guard;           /* keeps other processes out of these fields */
  long reserved;
  int kind;
} rwlock_t;

_Static_assert(sizeof(rwlock_t) <= sizeof(pthread_rwlock_t), "must fit");
_Static_assert(offsetof(rwlock_t, kind) == offsetof(pthread_rwlock_t, __data.__flags), "static initialisers");

REPLACES int pthread_rwlock_init(pthread_rwlock_t *lock, const pthread_rwlockattr_t *attr) {
  int shared = 0, kind = PTHREAD_RWLOCK_DEFAULT_NP;
  if (attr) pthread_rwlockattr_getpshared(attr, &shared);
  if (attr) pthread_rwlockattr_getkind_np(attr, &kind);
  *(rwlock_t *)lock = (rwlock_t){.kind = kind, .shared = shared && is_shared_memory(lock)};
  return 0;
}

REPLACES int pthread_rwlock_destroy(pthread_rwlock_t *lock) {
  return ((rwlock_t *)lock)->waiters.first ? EBUSY : 0;
}

static void take_guard(rwlock_t *lock) {
  while (lock->shared && __sync_lock_test_and_set(&lock->guard, 1)) SYSTEM_CALL(SYS_sched_yield);
}

static void drop_guard(rwlock_t *lock) {
  __sync_lock_release(&lock->guard);
}

static bool is_my_write_lock(const rwlock_t *lock) {
  return lock->writer == self() && (!lock->shared || lock->process == getpid());
}

/* A reader of the plain writer-preferring kind may join other readers, since it could be one of them. */
static bool admits(const rwlock_t *lock, bool writes) {
  if (lock->writer) return false;
  if (writes) return !lock->readers && !(lock->kind == PTHREAD_RWLOCK_PREFER_READER_NP && lock->waiting_readers);
  if (!lock->waiting_writers || lock->kind == PTHREAD_RWLOCK_PREFER_READER_NP) return true;
  return lock->kind == PTHREAD_RWLOCK_PREFER_WRITER_NP && lock->readers;
}

static void grant(rwlock_t *lock, int id, bool writes) {
  if (writes) lock->writer = id;
  else lock->readers++;
  if (writes && lock->shared) lock->process = getpid();
}

static unsigned *waiting_count(rwlock_t *lock, bool writes) {
  return writes ? &lock->waiting_writers : &lock->waiting_readers;
}

/* After an unlock, or after a waiter has given up. */
static void pass_on(rwlock_t *lock) {
  if (lock->shared) {
    lock->releases++;
    wake_all_on(&lock->releases);
  }
  for (int id = lock->waiters.first, next; id && !lock->writer; id = next) {
    next = threads[id].next;
    bool writes = posix_threads[id].wants_writing;
    if (!admits(lock, writes)) continue;
    --*waiting_count(lock, writes);
    grant(lock, id, writes);
    wake(id, 0);
  }
}

/* Returns true if the lock has been handed over. */
static bool wait_for_release(rwlock_t *lock, bool writes, long deadline) {
  unsigned releases = lock->releases;
  ++*waiting_count(lock, writes);
  drop_guard(lock);
  current()->wants_writing = writes;
  bool granted = false;
  if (lock->shared) wait_on_word(&lock->releases, releases, true, REASON_RWLOCK, lock, deadline);
  else granted = wait_in(&lock->waiters, REASON_RWLOCK, lock, deadline) == 0;
  take_guard(lock);
  if (!granted) --*waiting_count(lock, writes);
  return granted;
}

static int acquire(pthread_rwlock_t *handle, bool writes, bool waits, clockid_t clock, const struct timespec *until) {
  rwlock_t *lock = (rwlock_t *)handle;
  if (until && (until->tv_nsec < 0 || until->tv_nsec >= SECOND)) return EINVAL;
  int error = 0;
  bool granted = false, has_waited = false;
  enter_runtime();
  take_guard(lock);
  while (!granted && !admits(lock, writes)) {
    long deadline;
    error = !waits ? EBUSY : is_my_write_lock(lock) ? EDEADLK : deadline_at(clock, until, &deadline);
    if (error) break;
    granted = wait_for_release(lock, writes, deadline);
    has_waited = true;
  }
  if (!error && !granted) grant(lock, self(), writes);
  if (error && has_waited) pass_on(lock); /* others may have been standing back for this thread */
  drop_guard(lock);
  return leave_with(error);
}

#define LOCK_FUNCTIONS(kind, writes)                                                                               \
  REPLACES int pthread_rwlock_##kind(pthread_rwlock_t *lock) {                                                     \
    return acquire(lock, writes, true, CLOCK_REALTIME, NULL);                                                      \
  }                                                                                                                \
  REPLACES int pthread_rwlock_try##kind(pthread_rwlock_t *lock) {                                                  \
    return acquire(lock, writes, false, CLOCK_REALTIME, NULL);                                                     \
  }                                                                                                                \
  REPLACES int pthread_rwlock_timed##kind(pthread_rwlock_t *lock, const struct timespec *until) {                  \
    return acquire(lock, writes, true, CLOCK_REALTIME, until);                                                     \
  }                                                                                                                \
  REPLACES int pthread_rwlock_clock##kind(pthread_rwlock_t *lock, clockid_t clock, const struct timespec *until) { \
    return acquire(lock, writes, true, clock, until);                                                              \
  }

LOCK_FUNCTIONS(rdlock, false)
LOCK_FUNCTIONS(wrlock, true)

REPLACES int pthread_rwlock_unlock(pthread_rwlock_t *handle) {
  rwlock_t *lock = (rwlock_t *)handle;
  int error = 0;
  enter_runtime();
  take_guard(lock);
  if (is_my_write_lock(lock)) lock->writer = 0;
  else if (lock->readers) lock->readers--;
  else if (lock->writer) error = EPERM; /* glibc has no error for a lock that is free */
  if (!error && !lock->readers) pass_on(lock);
  drop_guard(lock);
  return leave_with(error);
}
