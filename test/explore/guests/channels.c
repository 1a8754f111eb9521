/* Threads that talk through descriptors. Without an argument all is correct. With one, a wake-up can be lost on a
 * channel of that kind. */
#include <assert.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <sys/uio.h>
#include <unistd.h>

/* More than a pipe or a socket holds. */
#define FREIGHT 400001
#define HEAD 5

enum { IN, OUT };
enum call { PLAIN, VECTOR, MESSAGE };

static int ends[2];
static char sent[FREIGHT], received[FREIGHT];

static void open_channel(const char *kind) {
  if (strcmp(kind, "pipe") == 0) pipe(ends);
  else if (strcmp(kind, "socket") == 0) socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
  else ends[OUT] = dup(ends[IN] = eventfd(0, 0));
}

static void close_channel(void) {
  close(ends[IN]);
  close(ends[OUT]);
}

static void *send_freight(void *call) {
  struct iovec parts[] = {{sent, HEAD}, {NULL, 0}, {sent + HEAD, FREIGHT - HEAD}};
  struct msghdr message = {.msg_iov = parts, .msg_iovlen = 3};
  if ((long)call == PLAIN) return (void *)write(ends[OUT], sent, FREIGHT);
  return (void *)((long)call == VECTOR ? writev(ends[OUT], parts, 3) : sendmsg(ends[OUT], &message, 0));
}

static long receive_freight(bool is_socket, enum call call) {
  struct iovec parts[] = {{received, HEAD}, {received + HEAD, FREIGHT - HEAD}};
  if (is_socket && call == PLAIN) return recv(ends[IN], received, FREIGHT, MSG_WAITALL);
  if (is_socket) return recvmsg(ends[IN], &(struct msghdr){.msg_iov = parts, .msg_iovlen = 2}, MSG_WAITALL);
  long done = 0;
  while (done < FREIGHT) done += read(ends[IN], received + done, FREIGHT - done);
  return done;
}

static void ship(const char *kind, enum call call) {
  pthread_t sender;
  void *count;
  open_channel(kind);
  memset(received, 0, FREIGHT);
  pthread_create(&sender, NULL, send_freight, (void *)call);
  assert(receive_freight(strcmp(kind, "socket") == 0, call) == FREIGHT);
  pthread_join(sender, &count);
  assert((long)count == FREIGHT && memcmp(sent, received, FREIGHT) == 0);
  close_channel();
}

/* What fits is written although nobody reads. */
static void store(const char *kind, long size) {
  open_channel(kind);
  assert(write(ends[OUT], sent, HEAD) == HEAD && write(ends[OUT], sent, size - HEAD) == size - HEAD);
  close_channel();
}

static bool is_open, is_waiting;

static void *ring(void *always) {
  is_open = true;
  if (always || is_waiting) eventfd_write(ends[OUT], 7);
  return NULL;
}

static void wait_at_door(const char *kind, bool always) {
  pthread_t porter;
  eventfd_t rings = 7;
  open_channel(kind);
  pthread_create(&porter, NULL, ring, (void *)always);
  if (always || !is_open) {
    is_waiting = true;
    assert(eventfd_read(ends[IN], &rings) == 0);
  }
  assert(rings == 7);
  pthread_join(porter, NULL);
}

/* It looks like an eventfd to fstat, but is served from outside. */
static void wait_for_timer(void) {
  long expiries;
  int timer = timerfd_create(CLOCK_MONOTONIC, 0);
  timerfd_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 5000000}, NULL);
  assert(read(timer, &expiries, sizeof expiries) == sizeof expiries);
}

int main(int argc, char **argv) {
  wait_at_door(argc > 1 ? argv[1] : "eventfd", argc == 1);
  if (argc > 1) return 0;

  for (int at = 0; at < FREIGHT; at += 997) sent[at] = at / 997 % 100 + 1;
  for (enum call call = PLAIN; call <= VECTOR; call++) ship("pipe", call);
  for (enum call call = PLAIN; call <= MESSAGE; call++) ship("socket", call);
  store("pipe", 8192);
  store("socket", 100000);
  wait_for_timer();
  puts("delivered");
}
