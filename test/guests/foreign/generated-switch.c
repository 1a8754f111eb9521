/* The switch is code that is made at run time, so it cannot be found beforehand. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* mov %rdi,%rsp; push $0; jmp *%rsi */
static const unsigned char CODE[] = {0x48, 0x89, 0xfc, 0x6a, 0x00, 0xff, 0xe6};
static _Alignas(16) char stack[65536];
static volatile int ticks;

static void count(int number) { ticks++; }

static void elsewhere(void) {
  raise(SIGALRM);
  _exit(0);
}

int main(void) {
  void *page = mmap(NULL, 4096, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  signal(SIGALRM, count);
  raise(SIGALRM);
  ((void (*)(void *, void (*)(void)))memcpy(page, CODE, sizeof CODE))(stack + sizeof stack, elsewhere);
}
