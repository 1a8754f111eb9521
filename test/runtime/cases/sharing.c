/* Objects that are shared between processes. */
#include "cases.h"

#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>

static struct {
  pthread_mutex_t mutex;
  pthread_cond_t cond;
  pthread_barrier_t barrier;
  pthread_rwlock_t rwlock;
  volatile long total, serials, waiting, open;
  unsigned word;
} *shared;

#define INIT_SHARED(kind, ...)                                       \
  pthread_##kind##attr_t kind;                                       \
  pthread_##kind##attr_init(&kind);                                  \
  pthread_##kind##attr_setpshared(&kind, PTHREAD_PROCESS_SHARED);    \
  OK(pthread_##kind##_init(&shared->kind, &kind, ##__VA_ARGS__))

static void share(int visibility) {
  shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, visibility | MAP_ANONYMOUS, -1, 0);
  INIT_SHARED(mutex);
  INIT_SHARED(cond);
  INIT_SHARED(barrier, 4);
  INIT_SHARED(rwlock);
}

static void run_in_two_processes(void *(*function)(void *)) {
  pid_t child = fork();
  run_threads(2, function);
  if (child == 0) _exit(0);
  int status;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
}

THREAD(meets_and_adds) {
  for (int round = 1; round <= 10; round++) {
    OK(pthread_rwlock_wrlock(&shared->rwlock));
    long seen = shared->total;
    usleep(100);
    shared->total = seen + 1;
    OK(pthread_rwlock_unlock(&shared->rwlock));
    if (pthread_barrier_wait(&shared->barrier)) __sync_fetch_and_add(&shared->serials, 1);
    OK(pthread_rwlock_rdlock(&shared->rwlock));
    CHECK(shared->total >= 4 * round);
    OK(pthread_rwlock_unlock(&shared->rwlock));
  }
  return NULL;
}

CASE(barriers_and_read_write_locks_work_between_processes) {
  share(MAP_SHARED);
  run_in_two_processes(meets_and_adds);
  CHECK(shared->total == 40 && shared->serials == 10);
  OK(pthread_barrier_destroy(&shared->barrier));
}

THREAD(waits_until_open) {
  pthread_mutex_lock(&shared->mutex);
  shared->waiting++;
  while (!shared->open) pthread_cond_wait(&shared->cond, &shared->mutex);
  pthread_mutex_unlock(&shared->mutex);
  return NULL;
}

static void open_and_destroy(void) {
  pthread_mutex_lock(&shared->mutex);
  shared->open = 1;
  pthread_cond_broadcast(&shared->cond);
  pthread_mutex_unlock(&shared->mutex);
  OK(pthread_cond_destroy(&shared->cond));
  memset(&shared->cond, 0, sizeof shared->cond);
}

CASE(a_shared_condition_can_be_destroyed_after_a_broadcast) {
  share(MAP_PRIVATE);
  pthread_t thread = start(waits_until_open, NULL);
  UNTIL(shared->waiting == 1);
  open_and_destroy();
  finish(thread);

  share(MAP_SHARED);
  if (fork() == 0) _exit(waits_until_open(NULL) != NULL);
  thread = start(waits_until_open, NULL);
  UNTIL(shared->waiting == 2);
  open_and_destroy();
  finish(thread);
  wait(NULL);
}

CASE(a_private_condition_survives_a_broadcast_from_another_process) {
  share(MAP_SHARED);
  OK(pthread_cond_init(&shared->cond, NULL));
  pid_t child = fork();
  if (child == 0) {
    UNTIL(shared->waiting == 1);
    pthread_mutex_lock(&shared->mutex);
    OK(pthread_cond_broadcast(&shared->cond));
    pthread_mutex_unlock(&shared->mutex);
    _exit(0);
  }
  start(waits_until_open, NULL);
  int status;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
}

CASE(idle_waiters_on_a_shared_condition_take_no_cpu) {
  share(MAP_SHARED);
  for (int i = 0; i < 200; i++) start(waits_until_open, NULL);
  UNTIL(shared->waiting == 200);
  long before = ms_on(CLOCK_PROCESS_CPUTIME_ID);
  usleep(300000);
  CHECK(ms_on(CLOCK_PROCESS_CPUTIME_ID) - before < 30);
}

static long futex(unsigned *word, int operation, unsigned value, const struct timespec *time) {
  return syscall(SYS_futex, word, operation, value, time, NULL, 0);
}

THREAD(waits_for_the_word) {
  while (__atomic_load_n(&shared->word, __ATOMIC_ACQUIRE) == 0) futex(&shared->word, FUTEX_WAIT, 0, NULL);
  return NULL;
}

CASE(a_futex_works_between_threads_and_processes) {
  share(MAP_SHARED);
  FAILS(futex(&shared->word, FUTEX_WAIT_PRIVATE, 1, NULL), EAGAIN);
  FAILS(futex(&shared->word, FUTEX_WAIT_PRIVATE, 0, &(struct timespec){0, 3000000}), ETIMEDOUT);
  EQUAL(futex(&shared->word, FUTEX_WAKE, 1, NULL), 0);
  if (fork() == 0) {
    usleep(20000);
    shared->word = 1;
    _exit(futex(&shared->word, FUTEX_WAKE, 9, NULL) < 0);
  }
  run_threads(2, waits_for_the_word);
  wait(NULL);
}
