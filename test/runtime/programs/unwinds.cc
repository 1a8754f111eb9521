// Makes the unwinder reach the end of a thread's stack, once for a preemption and once for pthread_exit.
#include <pthread.h>
#include <stdio.h>
#include <string.h>

static char text[1 << 24];

// A tail call, so that the C library returns straight to the end of the stack.
__attribute__((optimize("O2"))) static void *copies(void *arg) { return strdup((char *)arg); }

struct Farewell {
  ~Farewell() { puts("unwound"); }
};

static void *exits(void *arg) {
  Farewell farewell;
  pthread_exit(arg);
}

int main() {
  pthread_t in_libc, exiting;
  memset(text, 'a', sizeof text - 1);
  pthread_create(&in_libc, nullptr, copies, text);
  pthread_create(&exiting, nullptr, exits, nullptr);
  pthread_join(in_libc, nullptr);
  return pthread_join(exiting, nullptr);
}
