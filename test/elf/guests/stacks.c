/* Makes stacks that are hard to unwind. Each ends in checkpoint(). */
#include <alloca.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#define KEPT __attribute__((noinline))

static volatile int sink;
static char thread_stack[65536] __attribute__((aligned(16)));
static ucontext_t home, away;

KEPT void checkpoint(void) {
  sink++;
}

static int compare(const void *a, const void *b) {
  checkpoint();
  return *(const int *)a - *(const int *)b;
}

static void on_signal(int number) {
  checkpoint();
  sink += number;
}

KEPT void realigned(int size) {
  char aligned[64] __attribute__((aligned(64)));
  char *dynamic = alloca(size);
  __asm__ volatile("" : : "r"(aligned), "r"(dynamic) : "memory");
  checkpoint();
  sink++;
}

/* Its early return makes gcc remember and restore the unwinding state. */
KEPT int recurse(int depth) {
  int before = sink;
  if (depth == 0) {
    checkpoint();
    return before;
  }
  sink = recurse(depth - 1);
  return before + sink;
}

KEPT void thread_body(void) {
  checkpoint();
  setcontext(&home);
  sink++;
}

KEPT __attribute__((noreturn)) void finish(void) {
  checkpoint();
  exit(0);
}

/* Without optimisation, the address that this call would return to is the first byte of the next function. */
KEPT __attribute__((noreturn)) void ends_in_call(void) {
  finish();
}

KEPT void thread_exit(void) {
  abort();
}

/* Runs thread_body on a stack of its own, with a return address that no call has pushed. */
KEPT void start_thread(void (*planted)(void)) {
  static volatile int started;
  void (**top)(void) = (void (**)(void))(thread_stack + sizeof thread_stack) - 1;
  *top = planted;
  started = 0;
  getcontext(&home);
  if (!started++) __asm__ volatile("mov %0, %%rsp; jmp thread_body" : : "r"(top) : "memory");
}

void bare_exit(void), bare_caller(void);
__asm__(".pushsection .text\n"
        "bare_caller: push %rax; call checkpoint; pop %rax; ret; call abort\n"
        "bare_exit: mov %rax, %rdi; call thread_exit\n"
        ".popsection");

KEPT void ordinary(void) {
  int numbers[] = {2, 1};
  qsort(numbers, 2, sizeof *numbers, compare);
  realigned(sink + 40);
  recurse(3);
  sink++;
}

int main(int argc, char **argv) {
  const char *scene = argc > 1 ? argv[1] : "";
  if (strcmp(scene, "threads") == 0) {
    start_thread(bare_exit);
    start_thread(thread_exit);
    getcontext(&away);
    away.uc_stack = (stack_t){.ss_sp = thread_stack, .ss_size = sizeof thread_stack};
    away.uc_link = &home;
    makecontext(&away, thread_body, 0);
    swapcontext(&home, &away);
    bare_caller();
    return 0;
  }
  ordinary();
  signal(SIGALRM, on_signal);
  raise(SIGALRM);
  ends_in_call();
}
