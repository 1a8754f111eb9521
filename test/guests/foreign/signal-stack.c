/* Gets onto each new stack by making it the signal stack, and calling setjmp in a handler there. The thread that runs
 * is the untyped item at the front of a queue. With QUANTUM_US, they yield for ever, and a timer runs. */
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { STACK_BYTES = 1 << 16, FIRST_ID = 10 };

struct task {
  int id;
  sigjmp_buf env;
  void (*body)(void);
};

struct node {
  void *item;
  struct node *link;
} nodes[4], *front, *rear;

struct task *tasks[4];
static int made;

static struct task *enqueue(void (*body)(void)) {
  struct task *task = tasks[made] = calloc(1, sizeof *task);
  *task = (struct task){.id = FIRST_ID + made, .body = body};
  struct node *node = &nodes[made++];
  *node = (struct node){task, front ? front : node};
  if (front) rear->link = node;
  else front = node;
  rear = node;
  return task;
}

__attribute__((noinline)) void pass(void) {
  sigset_t tick, before;
  sigemptyset(&tick);
  sigaddset(&tick, SIGALRM);
  sigprocmask(SIG_BLOCK, &tick, &before);
  if (!sigsetjmp(((struct task *)front->item)->env, 0)) {
    front = front->link;
    siglongjmp(((struct task *)front->item)->env, 1);
  }
  sigprocmask(SIG_SETMASK, &before, NULL);
}

static void on_new_stack(int signo) {
  (void)signo;
  if (!sigsetjmp(tasks[made - 1]->env, 0)) return;
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  ((struct task *)front->item)->body();
  for (;;) pass();
}

static void spawn(void (*body)(void)) {
  enqueue(body);
  sigaltstack(&(stack_t){.ss_sp = malloc(STACK_BYTES), .ss_size = STACK_BYTES}, NULL);
  sigaction(SIGUSR2, &(struct sigaction){.sa_handler = on_new_stack, .sa_flags = SA_ONSTACK}, NULL);
  kill(getpid(), SIGUSR2);
  sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL);
}

#ifdef QUANTUM_US
#define TURN(name) for (;;) pass();
#else
#define TURN(name) puts(name), pass();
#endif

/* An optimiser turns the last call of each into a jump. */
#define TASK(name) void name(void) { TURN(#name) TURN(#name) TURN(#name) TURN(#name) }
TASK(red)
TASK(green)
TASK(blue)

static void on_tick(int signo) {
  (void)signo;
  pass();
}

int main(void) {
  enqueue(NULL);
  spawn(red);
  spawn(green);
  spawn(blue);
#ifdef QUANTUM_US
  signal(SIGALRM, on_tick);
  ualarm(QUANTUM_US, QUANTUM_US);
#endif
  for (int round = 0; round < 4; round++) TURN("main")
  puts("main");
}
