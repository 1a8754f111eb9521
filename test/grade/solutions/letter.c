/* The exercise done to the letter, up to the part that PART names. It saves rip, rsp and rbp alone. */
#define _GNU_SOURCE
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <ucontext.h>
#include <unistd.h>

#ifndef PART
#define PART 'f'
#endif
#define MAXTHREADS 6
#define STACKSIZE (32 * 1024)
#define THREAD_NO_SUCH_STATE 0
#define THREAD_ACTIVE 1
#define THREAD_EXIT 2

#if PART == 'a'
#define FIRST_ID 0
#define OF(id, member) member[id]
void *stack[MAXTHREADS];
unsigned long rip[MAXTHREADS], rsp[MAXTHREADS], rbp[MAXTHREADS];
#else
#define FIRST_ID (PART == 'f' ? 2 : 1)
#define OF(id, member) threads[id].member
typedef struct {
  void *stack;
  unsigned long rip, rsp, rbp;
  int prev, next;
#if PART >= 'c'
  unsigned long rdi;
  short started;
#endif
#if PART >= 'd'
  short state;
  void *retval;
#endif
} tcb_t;
tcb_t threads[MAXTHREADS];
#endif

int thread_count = 0;
int tid = -1;

void alarm_handler(int signo, siginfo_t *info, void *context) {
  greg_t *gregs = ((ucontext_t *)context)->uc_mcontext.gregs;
#if PART == 'f'
  if (tid == -1) {
    tid = 1;
    threads[1].state = THREAD_ACTIVE;
    threads[1].started = 1;
  }
#endif
  int oldtid = tid;
  if (tid != -1) {
    OF(tid, rip) = gregs[REG_RIP];
    OF(tid, rsp) = gregs[REG_RSP];
    OF(tid, rbp) = gregs[REG_RBP];
  }
#if PART >= 'd'
  do tid = tid == -1 || tid == MAXTHREADS - 1 ? 1 : tid + 1;
  while (threads[tid].state != THREAD_ACTIVE);
#else
  tid = tid == -1 || tid == FIRST_ID + thread_count - 1 ? FIRST_ID : tid + 1;
#endif
  if (tid == oldtid) return;
  gregs[REG_RIP] = OF(tid, rip);
  gregs[REG_RSP] = OF(tid, rsp);
  gregs[REG_RBP] = OF(tid, rbp);
#if PART >= 'c'
  if (!threads[tid].started) gregs[REG_RDI] = threads[tid].rdi;
  threads[tid].started = 1;
#endif
}

void initialize_threading(void) {
  struct sigaction action = {.sa_sigaction = alarm_handler, .sa_flags = SA_SIGINFO};
  sigaction(SIGALRM, &action, NULL);
  struct itimerval timer = {{1, 0}, {1, 0}};
  setitimer(ITIMER_REAL, &timer, NULL);
}

int get_new_thread_id(void) {
  static int next_id = FIRST_ID;
  return next_id++;
}

#if PART >= 'd'
extern void call_ohmthread_exit(void);

void ohmthread_exit(void *retval) {
  printf("DEBUG: ohmthread_exit (%ld)\n", (unsigned long)retval);
  threads[tid].retval = retval;
  threads[tid].state = THREAD_EXIT;
  raise(SIGALRM);
}
#endif

#if PART >= 'c'
void ohmthread_create(pthread_t *thr, void *(*function)(void *), void *arg) {
#else
void create_thread(pthread_t *thr, void *(*function)(void *)) {
#endif
  int id = get_new_thread_id();
  OF(id, stack) = malloc(STACKSIZE);
  OF(id, rip) = (unsigned long)function;
  OF(id, rsp) = OF(id, rbp) = (unsigned long)OF(id, stack) + STACKSIZE;
#if PART >= 'b'
  threads[id].prev = threads[id].next = 0;
#endif
#if PART >= 'c'
  threads[id].rdi = (unsigned long)arg;
#endif
#if PART >= 'd'
  threads[id].rsp = threads[id].rbp -= 8;
  *(void **)threads[id].rsp = PART == 'd' ? (void *)ohmthread_exit : (void *)call_ohmthread_exit;
  threads[id].state = THREAD_ACTIVE;
#endif
  *thr = id;
  if (thread_count++ == 0) initialize_threading();
}

void *test01(void *arg) {
  for (;;) printf("tid = %d\n", tid), usleep(10000);
}

int main(void) {
  pthread_t thread;
#if PART >= 'c'
  ohmthread_create(&thread, test01, NULL);
#else
  create_thread(&thread, test01);
#endif
  test01(NULL);
}
