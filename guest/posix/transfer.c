/* Reading and writing that lets the other threads run at once. A call made inside the C library, such as the read in
 * fgets, gets there a tick later: see ../blocked_call.h. */
#include "wait.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <termios.h>

/* A terminal without line editing has rules of its own for when a read returns, even with nothing. */
static bool returns_empty(int fd) {
  struct termios mode;
  int saved_errno = errno;
  bool result = tcgetattr(fd, &mode) == 0 && !(mode.c_lflag & ICANON) && mode.c_cc[VMIN] == 0;
  errno = saved_errno;
  return result;
}

/* Returns 0 when the call should go ahead, or an error number. */
static int await(int fd, short events, int flags) {
  struct pollfd entry = {.fd = fd, .events = events};
  pthread_testcancel();
  if (thread_count == 0 || fd < 0 || flags & (MSG_DONTWAIT | MSG_OOB | MSG_ERRQUEUE)) return 0;
  if (SYSTEM_CALL(SYS_poll, &entry, 1, 0) > 0) return 0;
  int mode = fcntl(fd, F_GETFL), wrong_way = events == POLLIN ? O_WRONLY : O_RDONLY;
  if (mode & O_NONBLOCK || (mode & O_ACCMODE) == wrong_way || (events == POLLIN && returns_empty(fd))) return 0;

  /* The kernel would not restart a socket call that has a time limit, so the limit is kept here. */
  int saved_errno = errno, found;
  struct timeval limit = socket_time_out(fd, events == POLLIN ? SO_RCVTIMEO : SO_SNDTIMEO);
  struct timespec timeout = {limit.tv_sec, limit.tv_usec * 1000};
  enter_runtime();
  long deadline = nanoseconds(&timeout) ? deadline_after(&timeout) : NEVER;
  do found = wait_for_fds(&entry, 1, deadline);
  while (found < 0 && errno == EINTR && current()->restarts && !deadline);
  int error = found > 0 ? 0 : found == 0 ? EAGAIN : errno;
  errno = saved_errno;
  return leave_with(error);
}

REPLACES ssize_t read(int fd, void *buffer, size_t size) {
  if (size > 0 && fail_if(await(fd, POLLIN, 0))) return -1;
  return BLOCKING_CALL(SYS_read, fd, buffer, size);
}

REPLACES ssize_t readv(int fd, const struct iovec *parts, int count) {
  return fail_if(await(fd, POLLIN, 0)) ? -1 : BLOCKING_CALL(SYS_readv, fd, parts, count);
}

REPLACES ssize_t recvfrom(int fd, void *buffer, size_t size, int flags, __SOCKADDR_ARG from, socklen_t *from_size) {
  int type = 0;
  if (flags & MSG_WAITALL && !(flags & MSG_PEEK)) getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &(socklen_t){sizeof type});
  /* A tick would cut MSG_WAITALL short. */
  for (size_t done = 0;;) {
    ssize_t count = fail_if(await(fd, POLLIN, flags));
    char *rest = (char *)buffer + done;
    if (count == 0) count = BLOCKING_CALL(SYS_recvfrom, fd, rest, size - done, flags, from.__sockaddr__, from_size);
    if (count <= 0) return done ? (ssize_t)done : count;
    done += count;
    if (done >= size || type != SOCK_STREAM) return done;
  }
}

REPLACES ssize_t recv(int fd, void *buffer, size_t size, int flags) {
  return recvfrom(fd, buffer, size, flags, (struct sockaddr *)NULL, NULL);
}

REPLACES ssize_t recvmsg(int fd, struct msghdr *message, int flags) {
  return fail_if(await(fd, POLLIN, flags)) ? -1 : BLOCKING_CALL(SYS_recvmsg, fd, message, flags);
}

REPLACES int recvmmsg(int fd, struct mmsghdr *messages, unsigned most, int flags, struct timespec *timeout) {
  long deadline = deadline_after(timeout); /* as in the kernel, it is looked at only after each message */
  unsigned done = 0;
  while (done < most && !(done && deadline && deadline <= now())) {
    int waiting = done && flags & MSG_WAITFORONE ? MSG_DONTWAIT : 0;
    ssize_t size = recvmsg(fd, &messages[done].msg_hdr, (flags & ~MSG_WAITFORONE) | waiting);
    if (size < 0) return done ? (int)done : -1;
    messages[done++].msg_len = size;
  }
  if (timeout) *timeout = time_until(deadline);
  return done;
}

REPLACES int accept4(int fd, __SOCKADDR_ARG from, socklen_t *from_size, int flags) {
  return fail_if(await(fd, POLLIN, 0)) ? -1 : BLOCKING_CALL(SYS_accept4, fd, from.__sockaddr__, from_size, flags);
}

REPLACES int accept(int fd, __SOCKADDR_ARG from, socklen_t *from_size) {
  return accept4(fd, from, from_size, 0);
}

/* A tick cuts a long write short, which a program without signal handlers does not expect. */
static ssize_t write_all(long call, int fd, const char *data, size_t size, int flags, const void *to,
                         socklen_t to_size) {
  for (size_t done = 0;;) {
    ssize_t count = size ? fail_if(await(fd, POLLOUT, flags)) : 0;
    if (count == 0) count = BLOCKING_CALL(call, fd, data + done, size - done, flags, to, to_size);
    if (count <= 0) return done ? (ssize_t)done : count;
    done += count;
    if (done == size) return done;
  }
}

REPLACES ssize_t write(int fd, const void *data, size_t size) {
  return write_all(SYS_write, fd, data, size, 0, NULL, 0);
}

REPLACES ssize_t sendto(int fd, const void *data, size_t size, int flags, __CONST_SOCKADDR_ARG to, socklen_t to_size) {
  return write_all(SYS_sendto, fd, data, size, flags, to.__sockaddr__, to_size);
}

REPLACES ssize_t send(int fd, const void *data, size_t size, int flags) {
  return write_all(SYS_sendto, fd, data, size, flags, NULL, 0);
}

/* Writes what is left of `parts` after a first call has taken `done` bytes. */
static ssize_t write_rest(long call, int fd, const struct iovec *parts, size_t count, int flags, ssize_t done) {
  size_t skipped = done;
  for (const struct iovec *part = parts; done > 0 && part < parts + count; part++) {
    size_t start = skipped < part->iov_len ? skipped : part->iov_len, size = part->iov_len - start;
    skipped -= start;
    ssize_t more = size ? write_all(call, fd, (char *)part->iov_base + start, size, flags, NULL, 0) : 0;
    if (more > 0) done += more;
    if (more != (ssize_t)size) break;
  }
  return done;
}

REPLACES ssize_t writev(int fd, const struct iovec *parts, int count) {
  if (fail_if(await(fd, POLLOUT, 0))) return -1;
  return write_rest(SYS_write, fd, parts, count, 0, BLOCKING_CALL(SYS_writev, fd, parts, count));
}

REPLACES ssize_t sendmsg(int fd, const struct msghdr *message, int flags) {
  if (fail_if(await(fd, POLLOUT, flags))) return -1;
  ssize_t done = BLOCKING_CALL(SYS_sendmsg, fd, message, flags);
  return done > 0 ? write_rest(SYS_sendto, fd, message->msg_iov, message->msg_iovlen, flags, done) : done;
}

REPLACES int sendmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags) {
  for (unsigned done = 0; done < count; done++) {
    ssize_t size = sendmsg(fd, &messages[done].msg_hdr, flags);
    if (size < 0) return done ? (int)done : -1;
    messages[done].msg_len = size;
  }
  return count;
}

/* With a time-out, a tick ends the call but not the attempt, whose outcome is then awaited. */
REPLACES int connect(int fd, __CONST_SOCKADDR_ARG to, socklen_t to_size) {
  pthread_testcancel();
  unsigned handlers_run = current()->handlers_run;
  int result = SYSTEM_CALL(SYS_connect, fd, to.__sockaddr__, to_size);
  if (result == 0 || errno != EINTR || current()->handlers_run != handlers_run) return result;
  if (to.__sockaddr__->sa_family == AF_UNIX) return BLOCKING_CALL(SYS_connect, fd, to.__sockaddr__, to_size);
  int error = await(fd, POLLOUT, 0);
  if (!error) getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
  return fail_if(error == EAGAIN ? EINPROGRESS : error);
}
