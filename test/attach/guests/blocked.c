/* Waits for a byte in each of several ways, none of which may fail. An argument adds a kernel thread, with which
 * the C library takes another path to the same calls. */
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/select.h>
#include <sys/syscall.h>
#include <unistd.h>

static void *nothing(void *arg) { return arg; }

static void waits_in(const char *call) { puts(call); }

int main(int argc, char **argv) {
  (void)argv;
  pthread_t thread;
  if (argc > 1 && (pthread_create(&thread, NULL, nothing, NULL) || pthread_join(thread, NULL))) return 9;
  char byte, line[8];
  struct pollfd polled = {.fd = 0, .events = POLLIN};
  fd_set selected;
  FD_ZERO(&selected);
  FD_SET(0, &selected);
  waits_in("syscall");
  if (syscall(SYS_read, 0, &byte, 1) != 1) return 1;
  waits_in("poll");
  if (poll(&polled, 1, -1) != 1 || read(0, &byte, 1) != 1) return 2;
  waits_in("select");
  if (select(1, &selected, NULL, NULL, NULL) != 1 || read(0, &byte, 1) != 1) return 3;
  waits_in("fgets");
  return fgets(line, sizeof line, stdin) ? 0 : 4;
}
