/* The exercise before part f: main starts three threads, and the first tick takes the CPU from it for good.
 *
 *   ARRAYS  there are no TCBs yet
 *   FIRST   the first id
 *   TID     the value that `tid` starts with
 */
#define _GNU_SOURCE
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <ucontext.h>

#ifndef FIRST
#define FIRST 0
#endif
#ifndef TID
#define TID -1
#endif

int tid = TID, has_begun;
#ifdef ARRAYS
gregset_t saved[8];
#define SAVED(id) saved[id]
#else
struct { void *start; gregset_t saved; short state; } threads[8];
#define SAVED(id) threads[id].saved
#endif

void on_alarm(int number, siginfo_t *info, void *context) {
  greg_t *gregs = ((ucontext_t *)context)->uc_mcontext.gregs;
  if (has_begun) memcpy(SAVED(tid), gregs, sizeof(gregset_t));
  tid = has_begun++ ? FIRST + (tid - FIRST + 1) % 3 : FIRST;
  memcpy(gregs, SAVED(tid), REG_EFL * sizeof *gregs);
}

void create(int id, void (*function)(void)) {
  SAVED(id)[REG_RIP] = (greg_t)function;
  SAVED(id)[REG_RSP] = (greg_t)calloc(1, 65536) + 65536 - 8;
#ifndef ARRAYS
  threads[id].start = function;
  threads[id].state = 1;
#endif
}

volatile long work;
void one(void) { for (;;) work += 1; }
void two(void) { for (;;) work += 2; }
void three(void) { for (;;) work += 3; }

int main(void) {
  create(FIRST, one);
  create(FIRST + 1, two);
  create(FIRST + 2, three);
  sigaction(SIGALRM, &(struct sigaction){.sa_sigaction = on_alarm, .sa_flags = SA_SIGINFO}, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 10000}, {0, 10000}}, NULL);
  for (;;) {}
}
