/* Two of the three threads end without a switch, and no TCB holds a thread's function. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <ucontext.h>

#define STACK_BYTES 65536

struct job {
  void (*function)(void);
};

struct task {
  ucontext_t context;
  int is_over;
};

static struct task tasks[3], *current;
static ucontext_t loop;

#ifdef IN_ASSEMBLY
/* makecontext passes the job in rsi, where no other code looks for a function. */
void begin(void);
__asm__(".text\n"
        ".type begin, @function\n"
        "begin:\n"
        "  push %rbx\n"
        "  mov 8(%rsi), %rdi\n"
        "  call *(%rsi)\n"
        "  pop %rbx\n"
        "  jmp finish\n"
        ".size begin, . - begin\n");
#endif

void finish(void) {
  current->is_over = 1;
  setcontext(&loop);
}

void second_wrapper(struct job *job) {
  job->function();
  fflush(stdout);
}

void thread_stub(unsigned high, unsigned low) {
  struct job *job = (struct job *)((uintptr_t)high << 32 | low);
  if (fflush(stdout) != 0) abort();
#ifdef INTERRUPTED
  swapcontext(&current->context, &loop);
#endif
  job->function();
  free(job);
  finish();
}

static void spawn(struct task *task, void (*function)(void)) {
  struct job *job = malloc(sizeof *job);
  job->function = function;
  getcontext(&task->context);
  task->context.uc_stack = (stack_t){.ss_sp = malloc(STACK_BYTES), .ss_size = STACK_BYTES};
#if defined(NO_WRAPPER)
  task->context.uc_link = &loop;
  makecontext(&task->context, function, 0);
#elif defined(IN_ASSEMBLY)
  void **call = malloc(2 * sizeof *call);
#ifdef TWO_WRAPPERS
  call[0] = second_wrapper;
#else
  call[0] = function;
#endif
  call[1] = job;
  makecontext(&task->context, begin, 2, 0L, call);
#else
  uintptr_t bits = (uintptr_t)job;
  makecontext(&task->context, (void (*)(void))thread_stub, 2, (unsigned)(bits >> 32), (unsigned)bits);
#endif
}

static void report(void) { puts("report"); }
static void (*volatile callback)(void) = report;

static void greet(void) {
  callback();
  current->is_over = 1;
}

static void linger(void) {
  for (int round = 0; round < 3; round++) {
    callback();
    swapcontext(&current->context, &loop);
  }
  current->is_over = 1;
}

static void wave(void) {
  puts("wave");
  current->is_over = 1;
}

int main(void) {
  spawn(&tasks[0], greet);
  spawn(&tasks[1], linger);
  spawn(&tasks[2], wave);
  for (int round = 0; round < 5; round++)
    for (int index = 0; index < 3; index++) {
      if (tasks[index].is_over) continue;
      current = &tasks[index];
      swapcontext(&loop, &current->context);
      current = NULL;
    }
}
