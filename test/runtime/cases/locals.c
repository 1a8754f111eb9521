/* What each thread has of its own: variables, an id and a CPU clock. */
#include "cases.h"

#include <ctype.h>
#include <locale.h>
#include <malloc.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

static __thread volatile long initialised = 7, zeroed[100];
static __thread char aligned[3] __attribute__((aligned(256))) = "ab";
static volatile long *places[4];

THREAD(uses_its_copies) {
  CHECK(initialised == 7 && zeroed[99] == 0 && strcmp(aligned, "ab") == 0);
  char *volatile place = aligned;
  EQUAL((long)place % 256, 0);
  initialised = zeroed[99] = 100 + (long)arg;
  aligned[0] = 'x';
  places[(long)arg] = &initialised;
  while (!turns_taken(20)) CHECK(initialised == 100 + (long)arg && zeroed[99] == initialised);
  return NULL;
}

CASE(thread_locals_start_from_their_initialisers) {
  initialised = zeroed[99] = 1;
  run_threads(4, uses_its_copies);
  run_threads(4, uses_its_copies); /* on the memory that the first four have left */
  CHECK(initialised == 1 && zeroed[99] == 1);
}

static int *errno_place;

THREAD(lends_its_copy) {
  errno_place = &errno;
  places[0] = &initialised;
  UNTIL(initialised == 8);
  return NULL;
}

CASE(a_thread_local_has_an_address_that_others_can_use) {
  pthread_t thread = start(lends_its_copy, NULL);
  UNTIL(places[0]);
  CHECK(errno_place != &errno);
  ++*places[0];
  finish(thread);
  EQUAL(initialised, 7);
}

THREAD(uses_the_library) {
  CHECK(errno == 0 && uselocale(NULL) == LC_GLOBAL_LOCALE);
  volatile char letter = 'q';
  CHECK(isalpha(letter) && toupper(letter) == 'Q');
  CHECK(setlocale(LC_ALL, NULL));
  uselocale(arg);
  for (size_t size = 16; size < 1000; size += 16) {
    void *volatile block = malloc(size);
    free(block);
  }
  errno = EDOM;
  return NULL;
}

CASE(the_c_library_starts_afresh_in_each_thread_and_leaks_nothing) {
  locale_t own = duplocale(LC_GLOBAL_LOCALE);
  for (int i = 0; i < 5; i++) finish(start(uses_the_library, own));
  size_t before = mallinfo2().uordblks;
  for (int i = 0; i < 200; i++) finish(start(uses_the_library, own));
  CHECK(mallinfo2().uordblks < before + 100000);
}

static int fork_and_run_threads(int generations) {
  pid_t child = fork();
  if (child == 0) {
    EQUAL(gettid(), getpid());
    run_threads(2, uses_its_copies);
    _exit(generations > 1 ? fork_and_run_threads(generations - 1) : initialised != 9);
  }
  int status;
  EQUAL(waitpid(child, &status, 0), child);
  return status != 0;
}

THREAD(forks) {
  initialised = 9;
  return (void *)(long)fork_and_run_threads(2);
}

CASE(any_thread_can_fork_and_keeps_its_variables) { OK(finish(start(forks, NULL))); }

static volatile pid_t kernel_ids[2], signalled;

static void note_id(int signo) {
  (void)signo;
  signalled = gettid();
}

THREAD(tells_its_id) {
  EQUAL(syscall(SYS_gettid), gettid());
  kernel_ids[(long)arg] = gettid();
  UNTIL(signalled);
  return NULL;
}

CASE(gettid_tells_threads_apart) {
  signal(SIGUSR1, note_id);
  start(tells_its_id, (void *)0);
  start(tells_its_id, (void *)1);
  UNTIL(kernel_ids[0] && kernel_ids[1]);
  CHECK(kernel_ids[0] != kernel_ids[1] && kernel_ids[0] != getpid() && gettid() == getpid());
  OK(tgkill(getpid(), kernel_ids[1], SIGUSR1));
  UNTIL(signalled);
  EQUAL(signalled, kernel_ids[1]);
}

static sem_t worked, measured;

/* A busy host charges a thread for time that it never got, so the clocks are held against each other. */
THREAD(works_for_40_ms) {
  CHECK(ms_on(CLOCK_THREAD_CPUTIME_ID) + 38 <= ms_on(CLOCK_PROCESS_CPUTIME_ID));
  while (ms_on(CLOCK_THREAD_CPUTIME_ID) < 40) {}
  struct rusage usage;
  OK(getrusage(RUSAGE_THREAD, &usage));
  long seconds = usage.ru_utime.tv_sec + usage.ru_stime.tv_sec;
  long used = seconds * 1000 + (usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) / 1000;
  CHECK(used + 38 <= ms_on(CLOCK_PROCESS_CPUTIME_ID));
  sem_post(&worked);
  sem_wait(&measured);
  return NULL;
}

CASE(a_cpu_clock_counts_only_its_own_thread) {
  sem_init(&worked, 0, 0);
  sem_init(&measured, 0, 0);
  while (ms_on(CLOCK_THREAD_CPUTIME_ID) < 40) {}
  pthread_t workers[] = {start(works_for_40_ms, NULL), start(works_for_40_ms, NULL)};
  sem_wait(&worked);
  sem_wait(&worked);
  long together = ms_on(CLOCK_THREAD_CPUTIME_ID);
  for (int index = 0; index < 2; index++) {
    clockid_t clock;
    OK(pthread_getcpuclockid(workers[index], &clock));
    OK(clock_getres(clock, &(struct timespec){0, 0}));
    CHECK(ms_on(clock) >= 40);
    together += ms_on(clock);
  }
  CHECK(together <= ms_on(CLOCK_PROCESS_CPUTIME_ID) + 2);
}

OWN_CASE(a_timer_on_a_threads_cpu_clock_is_refused) {
  timer_t timer;
  FAILS(timer_create(CLOCK_THREAD_CPUTIME_ID, NULL, &timer), ENOTSUP);
}
