/* Threads that yield, on small stacks that lie right above each other and above the signal stack.
 * All of them call the C library. argv[1] names the mistake. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>

#define IS(name) (strcmp(variant, name) == 0)

enum { THREADS = 3, STACK_BYTES = 8192, SIGNAL_STACK_BYTES = 32768, GUARD_BYTES = 65536 };

static const char *variant;
static ucontext_t contexts[THREADS], outside;
static int current;

/* An old QEMU misaligns a handler's stack. */
__attribute__((force_align_arg_pointer)) static void on_signal(int signal) {
  char text[32];
  snprintf(text, sizeof text, "%f", signal / 3.0);
}

/* Only the far end of the array is written, so nothing near the bottom of the stack is. */
__attribute__((noinline)) static void format_long_line(int turn) {
  char line[STACK_BYTES + 512];
  snprintf(line, 32, "%f", turn / 3.0);
}

static int descend(int depth) {
  return depth ? descend(depth - 1) + 1 : 0;
}

static void work(void) {
  for (int turn = 0;; turn++) {
    char text[32];
    snprintf(text, sizeof text, "%d", turn);
    if (IS("leaps") && turn == 9 && current == 0) format_long_line(turn);
    if (IS("leaps-onto-guard") && current == 0) format_long_line(turn);
    if (IS("recurses-into-own-guard") && turn == 2 && current == 0) descend(1000);
    if (IS("fine") && turn % 4 < 2) raise(turn % 4 ? SIGURG : SIGALRM);
    int from = current;
    current = (current + 1) % THREADS;
    swapcontext(&contexts[from], &contexts[current]);
  }
}

int main(int argc, char **argv) {
  variant = argv[argc - 1];
  char *area = mmap(NULL, GUARD_BYTES + THREADS * STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  char *stacks = area + GUARD_BYTES;
  on_signal(0); /* The first call into the library takes much more stack than later ones. */
  raise(0);
  for (int id = 0; id < THREADS; id++) {
    getcontext(&contexts[id]);
    contexts[id].uc_stack = (stack_t){.ss_sp = stacks + id * STACK_BYTES, .ss_size = STACK_BYTES};
    makecontext(&contexts[id], work, 0);
  }
  if (IS("leaps-onto-guard")) mprotect(area, GUARD_BYTES, PROT_NONE);
  if (IS("recurses-into-own-guard")) {
    contexts[0].uc_stack = (stack_t){.ss_sp = area + GUARD_BYTES / 2, .ss_size = GUARD_BYTES / 2};
    makecontext(&contexts[0], work, 0);
    mprotect(area + GUARD_BYTES / 2, STACK_BYTES, PROT_NONE);
  }
  sigaltstack(&(stack_t){.ss_sp = stacks - SIGNAL_STACK_BYTES, .ss_size = SIGNAL_STACK_BYTES}, NULL);
  struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_ONSTACK};
  sigaction(SIGALRM, &action, NULL);
  sigaction(SIGURG, &action, NULL);
  swapcontext(&outside, &contexts[0]);
}
