/* The files here link into one program, which runs the case named by its argument.
 * A CASE must also pass on glibc's threads, which shows that it expects the right thing. An OWN_CASE is about
 * behaviour that POSIX leaves open. */
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#ifdef __cplusplus
extern "C" {
#endif
void add_case(const char *name, void (*run)(void));
void expect_equal(long actual, long expected, const char *text, const char *file, int line);
pthread_t start(void *(*function)(void *), void *arg);
long finish(pthread_t thread);
/* Runs `count` threads with the arguments 0, 1, ... to their end. */
void run_threads(int count, void *(*function)(void *));
long ms_on(clockid_t clock);
struct timespec in_ms(clockid_t clock, long ms);
/* For busy loops: counts the times that the caller is not the thread that called last, and compares with `turns`. */
int turns_taken(int turns);
#ifdef __cplusplus
}
#endif

#define CASE(name)                                                                     \
  static void name(void);                                                              \
  __attribute__((constructor)) static void add_##name(void) { add_case(#name, name); } \
  static void name(void)
#define OWN_CASE CASE

#define EQUAL(actual, expected) expect_equal((long)(actual), (long)(expected), #actual, __FILE__, __LINE__)
#define CHECK(condition) EQUAL(!!(condition), 1)
#define OK(call) EQUAL(call, 0)
#define FAILS(call, error) (EQUAL(call, -1), EQUAL(errno, error))
#define UNTIL(condition) while (!(condition)) usleep(200)
#define THREAD(name) static void *name(__attribute__((unused)) void *arg)
