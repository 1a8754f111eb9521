#include "cases.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/socket.h>

static volatile long progress;
static int ends[2];

THREAD(works) {
  for (;;) progress++;
  return NULL;
}

CASE(sleeping_blocks_only_the_caller_and_for_the_full_time) {
  start(works, NULL);
  long begun = ms_on(CLOCK_MONOTONIC);
  OK(usleep(20000));
  OK(nanosleep(&(struct timespec){0, 20000000}, NULL));
  struct timespec until = in_ms(CLOCK_REALTIME, 20);
  OK(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &until, NULL));
  OK(poll(NULL, 0, 20));
  OK(select(0, NULL, NULL, NULL, &(struct timeval){0, 20000}));
  OK(sleep(0));
  CHECK(ms_on(CLOCK_MONOTONIC) - begun >= 99);
  UNTIL(progress > 0);
  FAILS(nanosleep(&(struct timespec){0, 1000000000}, NULL), EINVAL);
}

THREAD(naps) {
  usleep(200000);
  return NULL;
}

CASE(sleeping_threads_use_no_cpu) {
  start(naps, NULL);
  usleep(1000);
  long before = ms_on(CLOCK_PROCESS_CPUTIME_ID);
  run_threads(3, naps);
  CHECK(ms_on(CLOCK_PROCESS_CPUTIME_ID) - before < 50);
}

/* Writes a line once the reader has been blocked for many ticks. */
THREAD(writes_late) {
  for (long begun = ms_on(CLOCK_MONOTONIC); ms_on(CLOCK_MONOTONIC) - begun < 20;) {}
  usleep(5000);
  EQUAL(write(ends[1], "hi\n", 3), 3);
  return NULL;
}

static void expect_line(void) {
  char text[8];
  EQUAL(read(ends[0], text, sizeof text), 3);
}

CASE(a_blocking_read_lets_the_writer_run) {
  OK(pipe(ends));
  start(writes_late, NULL);
  expect_line();
}

CASE(fgets_lets_the_writer_run) {
  char text[8];
  OK(pipe(ends));
  start(writes_late, NULL);
  CHECK(fgets(text, sizeof text, fdopen(ends[0], "r")));
  OK(strcmp(text, "hi\n"));
}

CASE(poll_select_and_epoll_see_no_eintr) {
  OK(pipe(ends));
  start(writes_late, NULL);
  EQUAL(poll(&(struct pollfd){ends[0], POLLIN, 0}, 1, -1), 1);
  expect_line();

  fd_set readable;
  FD_ZERO(&readable);
  FD_SET(ends[0], &readable);
  FD_SET(ends[1], &readable);
  start(writes_late, NULL);
  EQUAL(select(ends[1] + 1, &readable, NULL, NULL, NULL), 1);
  CHECK(FD_ISSET(ends[0], &readable) && !FD_ISSET(ends[1], &readable));
  expect_line();

  int epoll = epoll_create1(0);
  struct epoll_event event = {.events = EPOLLIN};
  OK(epoll_ctl(epoll, EPOLL_CTL_ADD, ends[0], &event));
  OK(epoll_wait(epoll, &event, 1, 5));
  start(writes_late, NULL);
  EQUAL(epoll_wait(epoll, &event, 1, -1), 1);
}

static char sent[1 << 21], received[sizeof sent];

THREAD(writes_all) { return (void *)write(ends[1], sent, sizeof sent); }

CASE(a_long_transfer_is_not_cut_short) {
  for (size_t i = 0; i < sizeof sent; i++) sent[i] = i % 251;
  OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
  pthread_t writer = start(writes_all, NULL);
  EQUAL(recv(ends[0], received, sizeof received, MSG_WAITALL), sizeof sent);
  EQUAL(finish(writer), sizeof sent);
  OK(memcmp(sent, received, sizeof sent));
}

CASE(calls_that_must_not_block_do_not) {
  char byte;
  start(works, NULL);
  OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
  FAILS(recv(ends[0], &byte, 1, MSG_DONTWAIT), EAGAIN);
  OK(setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){0, 10000}, sizeof(struct timeval)));
  FAILS(read(ends[0], &byte, 1), EAGAIN);
  OK(pipe(ends));
  FAILS(read(ends[1], &byte, 1), EBADF);
  FAILS(read(999, &byte, 1), EBADF);
  fcntl(ends[0], F_SETFL, O_NONBLOCK);
  FAILS(read(ends[0], &byte, 1), EAGAIN);
}
