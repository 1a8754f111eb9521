/* Yields once, so that there is something to watch, and then ends as its argument says. */
#include <ohmthread.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
  ohmthread_yield();
  fputs("last words", stderr);
  const char *how = argv[argc - 1];
  if (!strcmp(how, "segv")) *(volatile int *)0 = 0;
  if (!strcmp(how, "avx512")) __asm__ volatile("vpxord %zmm16, %zmm16, %zmm16");
  if (!strcmp(how, "trap")) __builtin_trap();
  return 0;
}
