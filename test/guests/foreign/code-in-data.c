/* The switch is machine code in an array, which mprotect makes executable. A handle is a `void *`.
 * With NO_CURRENT, no variable names the running thread, and each new one is entered once to fetch its function. */
#include "turns.h"
#include <stdlib.h>
#include <sys/mman.h>

#define PUSH_ALL 0x53, 0x55, 0x41, 0x54, 0x41, 0x55, 0x41, 0x56, 0x41, 0x57
#define POP_ALL 0x41, 0x5f, 0x41, 0x5e, 0x41, 0x5d, 0x41, 0x5c, 0x5d, 0x5b
/* Between them: mov %rsp,(%rdi); mov (%rsi),%rsp */
static _Alignas(4096) const unsigned char SWAP[4096] = {PUSH_ALL, 0x48, 0x89, 0x27, 0x48, 0x8b, 0x26, POP_ALL, 0xc3};
#define SWAP_TO(from, to) ((void (*)(void *, void *))(void *)SWAP)(from, to)

static void *home[1], *handles[2];

#ifdef NO_CURRENT
#define SWITCH(from, to) SWAP_TO(from, to)
static void *volatile newest;
static void (*volatile newest_body)(void);

static void boot(void) {
  void (*body)(void) = newest_body;
  SWAP_TO(newest, home);
  body();
  abort();
}
#else
static void *volatile active;
#define SWITCH(from, to) SWAP_TO(from, active = to)
#endif

static void *create(void (*body)(void)) {
  void **block = calloc(8192, sizeof *block);
  block[0] = &block[8190 - 6];
  block[8190] = body;
#ifdef NO_CURRENT
  block[8190] = boot;
  newest_body = body;
  SWAP_TO(home, newest = block);
#endif
  return block;
}

static void tick(void) { TAKE_TURNS("tick", 6, SWITCH(handles[0], handles[1])); puts("tick"); SWITCH(handles[0], home); }
static void tock(void) { TAKE_TURNS("tock", 9, SWITCH(handles[1], handles[0])); }

int main(void) {
  mprotect((void *)SWAP, sizeof SWAP, PROT_READ | PROT_EXEC);
  handles[0] = create(tick);
  handles[1] = create(tock);
  puts("main");
  SWITCH(home, handles[0]);
  puts("main");
}
