#include "cases.h"

#include <fenv.h>
#include <limits.h>
#include <sys/wait.h>

static sem_t gate;
static volatile long counter;

THREAD(returns) { return arg; }
THREAD(exits) { pthread_exit(arg); }
THREAD(tells_self) { return (void *)pthread_self(); }
THREAD(joins) { return (void *)finish((pthread_t)arg); }
THREAD(waits_at_gate) {
  __sync_fetch_and_add(&counter, 1);
  sem_wait(&gate);
  return arg;
}

CASE(join_gives_the_result_of_return_and_of_exit) {
  EQUAL(finish(start(returns, (void *)0x123456789abL)), 0x123456789abL);
  EQUAL(finish(start(exits, (void *)-2L)), -2);
  EQUAL(finish(start(joins, (void *)start(returns, (void *)9))), 9);
}

CASE(self_is_what_create_gave) {
  pthread_t before = pthread_self(), thread = start(tells_self, NULL);
  CHECK(!pthread_equal(thread, before));
  CHECK(pthread_equal(finish(thread), thread));
  CHECK(pthread_equal(before, pthread_self()));
}

CASE(join_and_detach_refuse_what_they_must) {
  sem_init(&gate, 0, 0);
  EQUAL(pthread_join(pthread_self(), NULL), EDEADLK);
  pthread_t thread = start(waits_at_gate, NULL);
  struct timespec soon = in_ms(CLOCK_REALTIME, 5);
  EQUAL(pthread_tryjoin_np(thread, NULL), EBUSY);
  EQUAL(pthread_timedjoin_np(thread, NULL, &soon), ETIMEDOUT);
  OK(pthread_detach(thread));
  EQUAL(pthread_detach(thread), EINVAL);
  EQUAL(pthread_join(thread, NULL), EINVAL);
}

THREAD(joins_back) {
  for (int i = 0; i < 20; i++) sched_yield();
  return (void *)(long)pthread_join((pthread_t)arg, NULL);
}

OWN_CASE(a_joined_thread_is_gone_and_mutual_joins_fail) {
  pthread_t thread = start(joins_back, (void *)pthread_self());
  EQUAL(finish(thread), EDEADLK);
  EQUAL(pthread_join(thread, NULL), ESRCH);
  EQUAL(pthread_detach(thread), ESRCH);
  EQUAL(pthread_kill(thread, 0), ESRCH);
  EQUAL(pthread_cancel(thread), ESRCH);
  EQUAL(pthread_join(0, NULL), ESRCH);
  EQUAL(pthread_join(-1, NULL), ESRCH);
}

OWN_CASE(a_full_table_gives_eagain_and_recovers) {
  static pthread_t threads[5000];
  pthread_attr_t attr;
  pthread_attr_init(&attr);
  pthread_attr_setstacksize(&attr, PTHREAD_STACK_MIN);
  sem_init(&gate, 0, 0);
  long count = 0;
  int error;
  while (!(error = pthread_create(&threads[count], &attr, waits_at_gate, (void *)count))) {
    EQUAL(threads[count], count + 2);
    count++;
  }
  EQUAL(error, EAGAIN);
  EQUAL(count, 4094);
  UNTIL(counter == count);
  for (long i = 0; i < count; i++) sem_post(&gate);
  for (long i = 0; i < count; i++) EQUAL(finish(threads[i]), i);
  EQUAL(finish(start(returns, (void *)5)), 5);
}

THREAD(posts_gate) {
  sem_post(&gate);
  return NULL;
}

CASE(slots_and_stacks_are_reused) {
  pthread_attr_t attr;
  pthread_attr_init(&attr);
  pthread_attr_setdetachstate(&attr, PTHREAD_CREATE_DETACHED);
  sem_init(&gate, 0, 0);
  for (long i = 0; i < 4200; i++) {
    pthread_t thread;
    OK(pthread_create(&thread, &attr, posts_gate, NULL));
    sem_wait(&gate);
    EQUAL(finish(start(returns, (void *)i)), i);
  }
  FILE *maps = fopen("/proc/self/maps", "r");
  int mappings = 0;
  for (int c; (c = getc(maps)) != EOF;) mappings += c == '\n';
  CHECK(mappings < 200);
}

THREAD(fills_stack) {
  volatile char room[(long)arg];
  for (long i = 0; i < (long)arg; i += 1024) room[i] = 1;
  return (void *)(room[0] * (long)__builtin_frame_address(0));
}

THREAD(tells_stack) {
  pthread_attr_t attr;
  void *stack;
  size_t size;
  OK(pthread_getattr_np(pthread_self(), &attr));
  pthread_attr_getstack(&attr, &stack, &size);
  return stack;
}

CASE(stack_attributes_are_obeyed) {
  static char own[1 << 17] __attribute__((aligned(4096)));
  pthread_attr_t attr;
  pthread_t thread;
  size_t size;
  pthread_attr_init(&attr);
  EQUAL(pthread_attr_setstacksize(&attr, 100), EINVAL);
  OK(pthread_attr_setstacksize(&attr, 16 << 20));
  OK(pthread_attr_getstacksize(&attr, &size));
  EQUAL(size, 16 << 20);
  OK(pthread_create(&thread, &attr, fills_stack, (void *)(15L << 20)));
  EQUAL(finish(thread) % 16, 0);

  OK(pthread_attr_setstack(&attr, own, sizeof own));
  OK(pthread_create(&thread, &attr, fills_stack, (void *)1000));
  CHECK((size_t)(finish(thread) - (long)own) < sizeof own);
  OK(pthread_create(&thread, &attr, tells_stack, NULL));
  EQUAL(finish(thread), own);

  pthread_attr_init(&attr);
  pthread_attr_setstacksize(&attr, 1UL << 60);
  EQUAL(pthread_create(&thread, &attr, returns, NULL), EAGAIN);
}

static pthread_once_t once = PTHREAD_ONCE_INIT;

static void initialise_slowly(void) {
  usleep(5000);
  counter++;
}

THREAD(needs_once) {
  OK(pthread_once(&once, initialise_slowly));
  EQUAL(counter, 1);
  return NULL;
}

CASE(once_runs_once_and_the_others_wait) { run_threads(5, needs_once); }

static pthread_key_t key;

static void add_up(void *value) { __sync_fetch_and_add(&counter, (long)value); }

THREAD(keeps_a_value) {
  EQUAL(pthread_getspecific(key), NULL);
  OK(pthread_setspecific(key, arg));
  usleep(1000);
  EQUAL(pthread_getspecific(key), arg);
  return NULL;
}

CASE(keys_hold_a_value_per_thread) {
  OK(pthread_key_create(&key, add_up));
  OK(pthread_setspecific(key, (void *)100));
  run_threads(5, keeps_a_value);
  EQUAL(counter, 1 + 2 + 3 + 4);
  EQUAL(pthread_getspecific(key), 100);
  OK(pthread_key_delete(key));
  OK(pthread_key_create(&key, NULL));
  EQUAL(pthread_getspecific(key), NULL);
}

THREAD(tells_rounding) { return (void *)(long)fegetround(); }

CASE(a_thread_inherits_the_rounding_mode) {
  fesetround(FE_UPWARD);
  pthread_t thread = start(tells_rounding, NULL);
  fesetround(FE_DOWNWARD);
  EQUAL(finish(thread), FE_UPWARD);
  EQUAL(fegetround(), FE_DOWNWARD);
}

THREAD(counts) {
  for (;;) counter++;
  return NULL;
}

static int status_of(pid_t child) {
  int status;
  EQUAL(waitpid(child, &status, 0), child);
  return status;
}

CASE(only_the_caller_survives_fork) {
  start(counts, NULL);
  pid_t child = fork();
  if (child == 0) {
    long before = counter;
    usleep(10000);
    _exit(counter != before);
  }
  OK(status_of(child));
}

CASE(exec_leaves_the_timer_behind) {
  finish(start(returns, NULL));
  pid_t child = fork();
  if (child == 0) {
    execlp("sleep", "sleep", "0.05", NULL);
    _exit(1);
  }
  OK(status_of(child));
  EQUAL(system("sleep 0.02; exit 3"), 3 << 8);
}

THREAD(outlives_main) {
  EQUAL(finish((pthread_t)arg), 7);
  puts("passed");
  return (void *)1;
}

CASE(the_process_ends_with_its_last_thread) {
  start(outlives_main, (void *)pthread_self());
  pthread_exit((void *)7);
}

CASE(main_may_exit_before_any_thread_exists) {
  puts("passed");
  pthread_exit((void *)1);
}
