/* A thread returns into a function by way of the last word of its stack, above which nothing can be read. */
#include <stdlib.h>
#include <sys/mman.h>

enum { STACK_BYTES = 65536, PAGE_BYTES = 4096 };

static volatile int status = 1;

static void work(void) { status = 0; }

__attribute__((force_align_arg_pointer)) static void finish(void) { exit(status); }

int main(void) {
  char *stack = mmap(NULL, STACK_BYTES + PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  mprotect(stack + STACK_BYTES, PAGE_BYTES, PROT_NONE);
  void **top = (void **)(stack + STACK_BYTES) - 1;
  *top = finish;
  __asm__ volatile("mov %0, %%rsp; jmp *%1" : : "r"(top), "r"(work) : "memory");
}
