/* One of C11's threads computes for ever, while main waits for input. */
#include <threads.h>
#include <unistd.h>

static int computes(void *arg) {
  for (;;) {}
  return arg != NULL;
}

int main(void) {
  thrd_t thread;
  char byte;
  thrd_create(&thread, computes, NULL);
  return read(STDIN_FILENO, &byte, 1);
}
