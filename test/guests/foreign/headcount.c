/* Two coroutines pass the CPU back and forth. The only variable counts the living ones, so it stays the same while
 * they take turns, as the current thread does on a scheduler's stack. */
#include <stdio.h>
#include <stdlib.h>
#include <ucontext.h>

static int living;

static void serve(ucontext_t *own, ucontext_t *other) {
  for (int i = 0; i < 2; i++, swapcontext(own, other)) puts("serve");
  puts("serve");
  living--;
  setcontext(other);
}

static void volley(ucontext_t *own, ucontext_t *other) {
  for (int i = 0; i < 2; i++, swapcontext(own, other)) puts("volley");
  puts("volley");
  living--;
}

int main(void) {
  ucontext_t home, players[2];
  void (*functions[])(ucontext_t *, ucontext_t *) = {serve, volley};
  for (int i = 0; i < 2; i++, living++) {
    getcontext(&players[i]);
    players[i].uc_link = &home;
    players[i].uc_stack = (stack_t){.ss_sp = malloc(32768), .ss_size = 32768};
    makecontext(&players[i], (void (*)(void))functions[i], 2, &players[i], &players[1 - i]);
  }
  puts("main");
  swapcontext(&home, &players[0]);
  puts("main");
}
