#include "cases.h"

#include <fcntl.h>
#include <mqueue.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/sem.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/uio.h>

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

THREAD(splices) {
  int onward[2];
  OK(pipe(onward));
  EQUAL(tee(ends[0], onward[1], 8, 0), 3);
  EQUAL(splice(ends[0], NULL, onward[1], NULL, 8, 0), 3);
  progress = 1;
  return (void *)splice(ends[0], NULL, onward[1], NULL, 8, 0);
}

CASE(a_splice_blocks_only_the_caller) {
  OK(pipe(ends));
  pthread_t splicer = start(splices, NULL);
  usleep(2000);
  EQUAL(write(ends[1], "abc", 3), 3);
  UNTIL(progress > 0);
  EQUAL(write(ends[1], "de", 2), 2);
  EQUAL(finish(splicer), 2);
}

#define FILE_BYTES (1 << 20)

THREAD(sends_a_file) {
  FILE *file = tmpfile();
  OK(ftruncate(fileno(file), FILE_BYTES));
  for (off_t offset = 0; offset < FILE_BYTES;) CHECK(sendfile(ends[1], fileno(file), &offset, FILE_BYTES) > 0);
  return NULL;
}

THREAD(splices_memory) {
  static char bytes[FILE_BYTES];
  for (ssize_t done = 0, count; done < FILE_BYTES; done += count) {
    count = vmsplice(ends[1], &(struct iovec){bytes + done, FILE_BYTES - done}, 1, 0);
    CHECK(count > 0);
  }
  return NULL;
}

static void drain(void *(*fill)(void *)) {
  static char bytes[65536];
  pthread_t filler = start(fill, NULL);
  for (ssize_t done = 0, count; done < FILE_BYTES; done += count) CHECK((count = read(ends[0], bytes, sizeof bytes)) > 0);
  finish(filler);
}

CASE(sendfile_and_vmsplice_block_only_the_caller) {
  OK(pipe(ends));
  drain(sends_a_file);
  drain(splices_memory);
  OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
  drain(sends_a_file);
}

THREAD(writes_to_nobody) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, SIGPIPE);
  OK(pthread_sigmask(SIG_BLOCK, &set, NULL));
  FAILS(write(ends[1], "x", 1), EPIPE);
  usleep(1000);
  OK(sigpending(&set));
  CHECK(sigismember(&set, SIGPIPE));
  return NULL;
}

CASE(a_blocked_sigpipe_stays_with_the_writer) {
  OK(pipe(ends));
  OK(close(ends[0]));
  finish(start(writes_to_nobody, NULL));
  sigset_t pending;
  OK(sigpending(&pending));
  CHECK(!sigismember(&pending, SIGPIPE));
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

/* Sizes that the compiler cannot know make it call the __*_chk forms under _FORTIFY_SOURCE. */
static volatile size_t one = 1;

CASE(waits_with_a_time_out_end_by_it_and_not_by_a_tick) {
  char text[8];
  struct timespec brief = {0, 10000000};
  start(works, NULL);
  OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
  struct pollfd fds[2] = {{ends[0], POLLIN, 0}};
  OK(poll(fds, one, 10));
  OK(ppoll(fds, one, &brief, NULL));

  int epoll = epoll_create1(0);
  struct epoll_event event = {.events = EPOLLIN};
  sigset_t none;
  sigemptyset(&none);
  OK(epoll_ctl(epoll, EPOLL_CTL_ADD, ends[0], &event));
  OK(epoll_pwait(epoll, &event, 1, 10, &none));

  OK(setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){0, 10000}, sizeof(struct timeval)));
  struct iovec part = {text, sizeof text};
  FAILS(read(ends[0], text, one), EAGAIN);
  FAILS(recv(ends[0], text, one, 0), EAGAIN);
  FAILS(recvfrom(ends[0], text, one, 0, NULL, NULL), EAGAIN);
  FAILS(readv(ends[0], &part, 1), EAGAIN);
  FAILS(recvmmsg(ends[0], &(struct mmsghdr){.msg_hdr = {.msg_iov = &part, .msg_iovlen = 1}}, 1, 0, NULL), EAGAIN);
  FAILS(getc(fdopen(ends[0], "r")), EAGAIN);
}

CASE(stdio_on_a_socket_with_time_outs_sees_no_eintr) {
  char text[8];
  OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
  OK(setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){50, 0}, sizeof(struct timeval)));
  start(writes_late, NULL);
  CHECK(fgets(text, sizeof text, fdopen(ends[0], "r")));
  OK(strcmp(text, "hi\n"));

  OK(setsockopt(ends[0], SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){0, 10000}, sizeof(struct timeval)));
  CHECK(fwrite(sent, 1, sizeof sent, fdopen(dup(ends[0]), "w")) < sizeof sent);
  EQUAL(errno, EAGAIN);
}

THREAD(writes_in_parts) {
  struct iovec parts[] = {{sent, 1000}, {sent + 1000, 0}, {sent + 1000, sizeof sent - 1000}};
  struct msghdr message = {.msg_iov = parts, .msg_iovlen = 3};
  return (void *)(arg ? writev(ends[1], parts, 3) : sendmsg(ends[1], &message, 0));
}

CASE(a_long_transfer_in_parts_is_not_cut_short) {
  for (size_t i = 0; i < sizeof sent; i++) sent[i] = i % 251;
  OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
  for (long way = 0; way < 2; way++) {
    pthread_t writer = start(writes_in_parts, (void *)way);
    EQUAL(recv(ends[0], memset(received, 0, sizeof received), sizeof received, MSG_WAITALL), sizeof sent);
    EQUAL(finish(writer), sizeof sent);
    OK(memcmp(sent, received, sizeof sent));
  }
}

static FILE *lines;

THREAD(reads_a_whole_line) {
  char text[8];
  CHECK(fgets(text, sizeof text, lines));
  return (void *)(long)strcmp(text, "hi\n");
}

CASE(two_threads_can_wait_on_one_stream) {
  OK(pipe(ends));
  lines = fdopen(ends[0], "r");
  pthread_t cancelled = start(reads_a_whole_line, NULL);
  usleep(3000);
  pthread_cancel(cancelled);
  EQUAL(finish(cancelled), PTHREAD_CANCELED);
  pthread_t readers[] = {start(reads_a_whole_line, NULL), start(reads_a_whole_line, NULL)};
  for (const char *text = "hi\nhi\n"; *text; text++) {
    usleep(3000);
    EQUAL(write(ends[1], text, 1), 1);
  }
  OK(finish(readers[0]) || finish(readers[1]));
}

THREAD(reads_after_its_cancellation) {
  pthread_cancel(pthread_self());
  return reads_a_whole_line(NULL);
}

CASE(a_cancellation_that_came_before_the_read_of_a_stream_ends_it) {
  OK(pipe(ends));
  lines = fdopen(ends[0], "r");
  start(works, NULL);
  EQUAL(finish(start(reads_after_its_cancellation, NULL)), PTHREAD_CANCELED);
}

THREAD(raises_semaphore_late) {
  usleep(10000);
  return (void *)(long)semop((long)arg, &(struct sembuf){0, 1, 0}, 1);
}

CASE(system_v_waits_see_no_eintr) {
  long set = semget(IPC_PRIVATE, 1, 0600);
  start(works, NULL);
  int timed = semtimedop(set, &(struct sembuf){0, -1, 0}, 1, &(struct timespec){0, 10000000}) ? errno : 0;
  start(raises_semaphore_late, (void *)set);
  int result = semop(set, &(struct sembuf){0, -1, 0}, 1);
  semctl(set, 0, IPC_RMID);
  CHECK(timed == EAGAIN && result == 0);
}

THREAD(sends_five) {
  for (int number = 0; number < 5; number++) OK(mq_send((long)arg, (char *)&number, sizeof number, 0));
  return NULL;
}

THREAD(receives_one) {
  char message[sizeof(int)];
  return (void *)mq_receive((long)arg, message, sizeof message, NULL);
}

CASE(a_message_queue_waits_for_room_and_for_messages) {
  char name[32];
  int number;
  sprintf(name, "/ohmthread-case-%d", getpid());
  long queue = mq_open(name, O_CREAT | O_RDWR, 0600, &(struct mq_attr){.mq_maxmsg = 2, .mq_msgsize = sizeof number});
  OK(mq_unlink(name));
  pthread_t sender = start(sends_five, (void *)queue);
  for (int expected = 0; expected < 5; expected++) {
    EQUAL(mq_receive(queue, (char *)&number, sizeof number, NULL), sizeof number);
    EQUAL(number, expected);
  }
  finish(sender);

  struct timespec soon = in_ms(CLOCK_REALTIME, 5);
  FAILS(mq_timedreceive(queue, (char *)&number, sizeof number, NULL, &soon), ETIMEDOUT);
  pthread_t receiver = start(receives_one, (void *)queue);
  usleep(2000);
  pthread_cancel(receiver);
  EQUAL(finish(receiver), PTHREAD_CANCELED);
  OK(mq_setattr(queue, &(struct mq_attr){.mq_flags = O_NONBLOCK}, NULL));
  FAILS(mq_receive(queue, (char *)&number, sizeof number, NULL), EAGAIN);
}
