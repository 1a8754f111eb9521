/* flockfile() and its kin. A thread that waits for the C library's own lock would hold the CPU until a tick comes, and
 * on the virtual clock none would. So a mutex keeps out those who ask for the lock, and the holder is not preempted,
 * which keeps out a plain printf() too. */
#include "posix.h"

#include "../report.h"

#define MOST_LOCKED_STREAMS 256

typedef struct {
  FILE *file;
  int users; /* the calls that hold the lock or wait for it */
  pthread_mutex_t mutex;
} stream_lock_t;

static stream_lock_t stream_locks[MOST_LOCKED_STREAMS];
static int slots_used;

static stream_lock_t *find_lock(const FILE *file) {
  for (int slot = 0; slot < slots_used; slot++) {
    if (stream_locks[slot].file == file) return &stream_locks[slot];
  }
  return NULL;
}

static stream_lock_t *use_lock(FILE *file) {
  enter_runtime();
  stream_lock_t *lock = find_lock(file);
  if (!lock) {
    lock = find_lock(NULL);
    if (!lock && slots_used == MOST_LOCKED_STREAMS) die("too many streams are locked at once by flockfile()");
    if (!lock) lock = &stream_locks[slots_used++];
    *lock = (stream_lock_t){.file = file, .mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP};
  }
  lock->users++;
  extras[self()].unpreemptible++;
  leave_runtime();
  return lock;
}

static void stop_using(stream_lock_t *lock) {
  enter_runtime();
  if (lock && --lock->users == 0) lock->file = NULL;
  extras[self()].unpreemptible--;
  leave_runtime();
}

REPLACES void flockfile(FILE *file) {
  pthread_mutex_lock(&use_lock(file)->mutex);
}

REPLACES int ftrylockfile(FILE *file) {
  stream_lock_t *lock = use_lock(file);
  int error = pthread_mutex_trylock(&lock->mutex);
  if (error) stop_using(lock);
  return error;
}

REPLACES void funlockfile(FILE *file) {
  stream_lock_t *lock = find_lock(file);
  if (lock) pthread_mutex_unlock(&lock->mutex);
  stop_using(lock);
}

/* As in glibc, the child of a fork finds every stream unlocked. */
void forget_stream_locks(void) {
  slots_used = 0;
}
