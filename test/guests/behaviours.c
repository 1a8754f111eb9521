/* student.c's scheduler under programs that behave in other ways. argv[1] chooses one. */
#define main student_main
#include "student.c"
#undef main

#include <errno.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

volatile long turns, balance;

static void mask_ticks(int how) {
  sigset_t alarm;
  sigemptyset(&alarm);
  sigaddset(&alarm, SIGALRM);
  sigprocmask(how, &alarm, NULL);
}

void *yielder(void *arg) {
  for (;;) {
    turns++;
    raise(SIGALRM);
  }
  return arg;
}

void *talker(void *arg) {
  for (;;) {
    mask_ticks(SIG_BLOCK);
    printf("%d\n", tid);
    mask_ticks(SIG_UNBLOCK);
    for (int seen = switches; seen == switches;) {}
  }
  return arg;
}

__attribute__((noinline)) void deposit(long amount) {
  balance += amount; /* deposit */
}

void *depositor(void *arg) {
  for (;;) {
    deposit((long)arg);
    for (int seen = switches; seen == switches;) {}
  }
}

__attribute__((noinline)) int compare(const void *a, const void *b) {
  while (turns >= 0) {}
  return *(const int *)a - *(const int *)b;
}

__attribute__((noinline)) void sort_numbers(void) {
  int numbers[] = {3, 1, 2};
  qsort(numbers, 3, sizeof *numbers, compare);
  turns = numbers[0];
}

void *sorter(void *arg) {
  sort_numbers();
  turns++;
  return arg;
}

void *flooder(void *arg) {
  unsigned char noise[4096];
  for (size_t i = 0; i < sizeof noise; i++) noise[i] = i * 7;
  while (write(STDOUT_FILENO, noise, sizeof noise) >= 0 || errno == EINTR) {}
  return arg;
}

void *clock_watcher(void *arg) {
  for (struct timespec now;;) clock_gettime(CLOCK_MONOTONIC, &now);
  return arg;
}

void *idler(void *arg) {
  for (;;) {}
  return arg;
}

void *crasher(void *arg) {
  *(volatile int *)arg = 1; /* crash */
  return arg;
}

static void run_two(void *(*function)(void *)) {
  pthread_t thread;
  ohmthread_create(&thread, function, (void *)1);
  ohmthread_create(&thread, function, (void *)100);
}

static void await_switches(int wanted) {
  while (switches < wanted) work[0]++;
}

int main(int argc, char **argv) {
  const char *behaviour = argc > 1 ? argv[1] : "";
#define IS(name) (strcmp(behaviour, name) == 0)
  if (IS("sleep")) { /* no timer at all */
    puts("asleep");
    int result = nanosleep(&(struct timespec){1000, 0}, NULL);
    return printf("woken %d\n", result), 1;
  }
  if (IS("sort-directly")) sorter(NULL);
  if (IS("idle")) run_two(idler), idler(NULL);
  if (IS("yield")) run_two(yielder);
  else if (IS("talk")) run_two(talker);
  else if (IS("deposit")) run_two(depositor);
  else if (IS("clock")) run_two(clock_watcher);
  else if (IS("sort")) run_two(sorter);
  else if (IS("flood")) run_two(flooder);
  else if (IS("crash")) run_two(crasher);
  else {
    pthread_t thread;
    ohmthread_create(&thread, count, (void *)1);
    await_switches(4);
  }

  if (IS("echo")) {
    char line[100];
    mask_ticks(SIG_BLOCK);
    for (int i = 2; i < argc; i++) printf("[%s]", argv[i]);
    while (fgets(line, sizeof line, stdin)) fputs(line, stdout);
    fputs("done\n", stderr);
    return 7;
  }
  if (IS("fork")) {
    int status;
    if (fork() == 0) exit(3);
    while (wait(&status) < 0) {}
    await_switches(8);
    return WEXITSTATUS(status);
  }
  if (IS("block")) mask_ticks(SIG_BLOCK), puts("blocked");
  if (IS("scribble")) {
    mask_ticks(SIG_BLOCK);
    for (size_t i = 0; i < sizeof threads; i++) ((char *)threads)[i] = rand();
    tid = rand();
    mask_ticks(SIG_UNBLOCK);
  }
  for (;;) work[0]++;
}
