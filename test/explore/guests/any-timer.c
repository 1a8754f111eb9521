/* A correct library that switches in assembly, with threads that do what gives a virtual clock trouble: they spin in
 * an empty loop and on a handwritten lock, borrow glibc's locks, sleep, and block in read and in fgets.
 * argv[1] chooses the timer. */
#define _GNU_SOURCE
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

enum { THREADS = 6, STACK_WORDS = 8192, QUANTUM_US = 2000 };

static struct thread { void *rsp; void (*body)(void); long stack[STACK_WORDS]; } all[THREADS], *current = all;
static int tick_signal, rearms, raw_pipe[2], text_pipe[2];
static volatile int lock, finished;
static volatile long sum;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_spinlock_t spinlock;

__attribute__((naked)) static void swap_stacks(void **save, void *load) {
  __asm__("push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
          "mov %rsp, (%rdi); mov %rsi, %rsp\n"
          "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; ret");
}

static void on_tick(int unused) {
  struct thread *self = current;
  if (rearms) ualarm(QUANTUM_US, 0);
  current = self + 1 < all + THREADS ? self + 1 : all;
  swap_stacks(&self->rsp, current->rsp);
}

static void enter(void) {
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  current->body();
  __sync_fetch_and_add(&finished, 1);
  for (;;) {}
}

static void add(long amount) {
  __asm__ volatile("1: lock btsl $0, %0; jc 1b" : "+m"(lock) : : "memory", "cc");
  sum += amount;
  lock = 0;
}

static void count(void) {
  for (int i = 0; i < 6000; i++) add(1);
  pthread_mutex_lock(&mutex);
  for (int i = 0; i < 2000; i++) add(1);
  pthread_mutex_unlock(&mutex);
  pthread_spin_lock(&spinlock);
  for (int i = 0; i < 2000; i++) add(1);
  pthread_spin_unlock(&spinlock);
}

static void read_raw(void) {
  char amount = 0;
  read(raw_pipe[0], &amount, 1);
  add(amount);
}

static void read_text(void) {
  char line[8];
  add(atoi(fgets(line, sizeof line, fdopen(text_pipe[0], "r"))));
}

static void write_late(void) {
  for (struct timespec left = {0, 5000000}; nanosleep(&left, &left) != 0;) {}
  write(raw_pipe[1], "\3", 1);
  write(text_pipe[1], "40\n", 3);
}

static void start_timer(const char *kind) {
  rearms = !strcmp(kind, "one-shot");
  tick_signal = !strcmp(kind, "posix") ? SIGRTMIN + 1 : SIGALRM;
  signal(tick_signal, on_tick);
  if (tick_signal == SIGALRM) {
    ualarm(QUANTUM_US, rearms ? 0 : QUANTUM_US);
    return;
  }
  timer_t timer;
  struct timespec period = {0, QUANTUM_US * 1000};
  timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = tick_signal}, &timer);
  timer_settime(timer, 0, &(struct itimerspec){period, period}, NULL);
}

int main(int argc, char **argv) {
  void (*const bodies[THREADS])(void) = {NULL, read_raw, read_text, count, count, write_late};
  pthread_spin_init(&spinlock, 0);
  pipe(raw_pipe);
  pipe(text_pipe);
  for (int i = 1; i < THREADS; i++) {
    long *top = (long *)((long)&all[i].stack[STACK_WORDS - 2] & -16);
    *top = (long)enter;
    all[i].body = bodies[i];
    all[i].rsp = top - 6;
  }
  start_timer(argv[1]);
  while (finished < THREADS - 1) {}
  printf("sum %ld\n", sum);
}
