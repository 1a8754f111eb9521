#include "cases.h"

static struct {
  const char *name;
  void (*run)(void);
} cases[200];
static int case_count;

void add_case(const char *name, void (*run)(void)) {
  cases[case_count].name = name;
  cases[case_count++].run = run;
}

void expect_equal(long actual, long expected, const char *text, const char *file, int line) {
  if (actual == expected) return;
  fprintf(stderr, "%s:%d: %s is %ld, not %ld\n", file, line, text, actual, expected);
  _exit(1);
}

pthread_t start(void *(*function)(void *), void *arg) {
  pthread_t thread;
  OK(pthread_create(&thread, NULL, function, arg));
  return thread;
}

long finish(pthread_t thread) {
  void *result;
  OK(pthread_join(thread, &result));
  return (long)result;
}

void run_threads(int count, void *(*function)(void *)) {
  pthread_t threads[count];
  for (long i = 0; i < count; i++) threads[i] = start(function, (void *)i);
  for (long i = 0; i < count; i++) finish(threads[i]);
}

long ms_on(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

struct timespec in_ms(clockid_t clock, long ms) {
  long until = ms_on(clock) + ms + 1;
  return (struct timespec){until / 1000, until % 1000 * 1000000};
}

int turns_taken(int turns) {
  static pthread_t last;
  static int taken;
  pthread_t me = pthread_self();
  if (__atomic_exchange_n(&last, me, __ATOMIC_SEQ_CST) != me) __sync_fetch_and_add(&taken, 1);
  return __atomic_load_n(&taken, __ATOMIC_SEQ_CST) >= turns;
}

int main(int argc, char **argv) {
  for (int i = 0; argc == 2 && i < case_count; i++) {
    if (strcmp(cases[i].name, argv[1]) != 0) continue;
    cases[i].run();
    puts("passed");
    return 0;
  }
  return 2;
}
