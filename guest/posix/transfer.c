/* Reading and writing that lets the other threads run at once. A call made inside the C library, such as the read in
 * fgets, gets there a tick later: see ../blocked_call.h. */
#include "wait.h"

#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/stat.h>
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

static bool is_stream_socket(int fd) {
  int type = 0;
  getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &(socklen_t){sizeof type});
  return type == SOCK_STREAM;
}

/* The kernel is not left to wait for all. A real tick would cut that short, and on the virtual clock none would come. */
static bool waits_for_all(int fd, int flags) {
  return flags & MSG_WAITALL && !(flags & MSG_PEEK) && is_stream_socket(fd);
}

static ssize_t receive(int fd, void *buffer, size_t size, int flags, struct sockaddr *from, socklen_t *from_size) {
  bool wants_all = waits_for_all(fd, flags);
  if (wants_all) flags &= ~MSG_WAITALL;
  for (size_t done = 0;;) {
    ssize_t count = fail_if(await(fd, POLLIN, flags));
    char *rest = (char *)buffer + done;
    if (count == 0) count = BLOCKING_CALL(SYS_recvfrom, fd, rest, size - done, flags, from, from_size);
    if (count <= 0) return done ? (ssize_t)done : count;
    done += count;
    if (done >= size || !wants_all) return done;
  }
}

REPLACES ssize_t recvfrom(int fd, void *buffer, size_t size, int flags, __SOCKADDR_ARG from, socklen_t *from_size) {
  return receive(fd, buffer, size, flags, from.__sockaddr__, from_size);
}

REPLACES ssize_t recv(int fd, void *buffer, size_t size, int flags) {
  return recvfrom(fd, buffer, size, flags, (struct sockaddr *)NULL, NULL);
}

REPLACES int accept4(int fd, __SOCKADDR_ARG from, socklen_t *from_size, int flags) {
  return fail_if(await(fd, POLLIN, 0)) ? -1 : BLOCKING_CALL(SYS_accept4, fd, from.__sockaddr__, from_size, flags);
}

REPLACES int accept(int fd, __SOCKADDR_ARG from, socklen_t *from_size) {
  return accept4(fd, from, from_size, 0);
}

/* No tick of the virtual clock ends a write that blocks in the kernel, so the thread that reads would never run. A pipe
 * that polls as writable has room for PIPE_BUF bytes. A socket stops polling so long before it is full, and is told not
 * to wait instead. The standard streams are read outside, at a pace that must not decide which thread runs. */
typedef enum { WHOLE, IN_PIECES, WITHOUT_WAITING } manner_t;

static manner_t manner_of_writing(int fd, const struct iovec *parts, size_t count) {
  if (!has_virtual_clock() || thread_count == 0 || fd <= STDERR_FILENO || count > IOV_MAX) return WHOLE;
  size_t size = 0;
  for (size_t i = 0; i < count; i++) size += parts[i].iov_len;
  struct stat status;
  if (size <= PIPE_BUF || SYSTEM_CALL(SYS_fstat, fd, &status) != 0 || fcntl(fd, F_GETFL) & O_NONBLOCK) return WHOLE;
  if (S_ISFIFO(status.st_mode)) return IN_PIECES;
  return S_ISSOCK(status.st_mode) && is_stream_socket(fd) ? WITHOUT_WAITING : WHOLE;
}

/* A tick cuts a long write short, which a program without signal handlers does not expect. */
static ssize_t write_all(long call, int fd, const char *data, size_t size, int flags, const void *to,
                         socklen_t to_size) {
  manner_t manner = manner_of_writing(fd, &(struct iovec){(void *)data, size}, 1);
  if (manner == WITHOUT_WAITING) call = SYS_sendto;
  int call_flags = flags | (manner == WITHOUT_WAITING ? MSG_DONTWAIT : 0);
  for (size_t done = 0;;) {
    /* The odd bytes go first, as in the kernel, since they may fit into the pipe's last page. */
    size_t piece = manner == IN_PIECES ? (size - done - 1) % PIPE_BUF + 1 : size - done;
    ssize_t count = size ? fail_if(await(fd, POLLOUT, flags)) : 0;
    if (count == 0) count = BLOCKING_CALL(call, fd, data + done, piece, call_flags, to, to_size);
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

/* Transfers what is left of `parts` after a first call has taken `done` bytes. */
static ssize_t transfer_rest(long call, int fd, const struct iovec *parts, size_t count, int flags, size_t done) {
  size_t skipped = done;
  for (const struct iovec *part = parts; part < parts + count; part++) {
    size_t start = skipped < part->iov_len ? skipped : part->iov_len, size = part->iov_len - start;
    skipped -= start;
    if (size == 0) continue;
    char *rest = (char *)part->iov_base + start;
    ssize_t more =
      call == SYS_recvfrom ? receive(fd, rest, size, flags, NULL, NULL) : write_all(call, fd, rest, size, flags, NULL, 0);
    if (more <= 0) return done ? (ssize_t)done : more;
    done += more;
    if (more != (ssize_t)size) break;
  }
  return done;
}

REPLACES ssize_t recvmsg(int fd, struct msghdr *message, int flags) {
  if (fail_if(await(fd, POLLIN, flags))) return -1;
  /* Control messages that come with the later bytes would be lost. */
  if (!waits_for_all(fd, flags) || message->msg_controllen) return BLOCKING_CALL(SYS_recvmsg, fd, message, flags);
  ssize_t done = BLOCKING_CALL(SYS_recvmsg, fd, message, flags & ~MSG_WAITALL);
  return done > 0 ? transfer_rest(SYS_recvfrom, fd, message->msg_iov, message->msg_iovlen, flags, done) : done;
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

static ssize_t send_message(int fd, const struct msghdr *message, int flags) {
  if (fail_if(await(fd, POLLOUT, flags))) return -1;
  manner_t manner = message ? manner_of_writing(fd, message->msg_iov, message->msg_iovlen) : WHOLE;
  ssize_t done = BLOCKING_CALL(SYS_sendmsg, fd, message, flags | (manner == WITHOUT_WAITING ? MSG_DONTWAIT : 0));
  return done > 0 ? transfer_rest(SYS_sendto, fd, message->msg_iov, message->msg_iovlen, flags, done) : done;
}

REPLACES ssize_t sendmsg(int fd, const struct msghdr *message, int flags) {
  return send_message(fd, message, flags);
}

REPLACES ssize_t writev(int fd, const struct iovec *parts, int count) {
  manner_t manner = manner_of_writing(fd, parts, count);
  if (manner == IN_PIECES) return transfer_rest(SYS_write, fd, parts, count, 0, 0);
  if (manner == WITHOUT_WAITING) return send_message(fd, &(struct msghdr){.msg_iov = (void *)parts, .msg_iovlen = count}, 0);
  if (fail_if(await(fd, POLLOUT, 0))) return -1;
  ssize_t done = BLOCKING_CALL(SYS_writev, fd, parts, count);
  return done > 0 ? transfer_rest(SYS_write, fd, parts, count, 0, done) : done;
}

REPLACES int eventfd_read(int fd, eventfd_t *value) {
  if (fail_if(await(fd, POLLIN, 0))) return -1;
  return BLOCKING_CALL(SYS_read, fd, value, sizeof *value) == sizeof *value ? 0 : -1;
}

REPLACES int eventfd_write(int fd, eventfd_t value) {
  return write_all(SYS_write, fd, (const char *)&value, sizeof value, 0, NULL, 0) == sizeof value ? 0 : -1;
}

static int await_both(int from, int to, unsigned flags) {
  if (flags & SPLICE_F_NONBLOCK) return 0;
  int error = await(from, POLLIN, 0);
  return error ? error : await(to, POLLOUT, 0);
}

REPLACES ssize_t splice(int from, loff_t *from_offset, int to, loff_t *to_offset, size_t size, unsigned flags) {
  if (size > 0 && fail_if(await_both(from, to, flags))) return -1;
  return BLOCKING_CALL(SYS_splice, from, from_offset, to, to_offset, size, flags);
}

REPLACES ssize_t tee(int from, int to, size_t size, unsigned flags) {
  if (size > 0 && fail_if(await_both(from, to, flags))) return -1;
  return BLOCKING_CALL(SYS_tee, from, to, size, flags);
}

/* A pipe or socket that polls as writable takes PIPE_BUF bytes without waiting. */
REPLACES ssize_t sendfile(int to, int from, off_t *offset, size_t size) {
  struct stat status;
  bool may_block = thread_count > 0 && SYSTEM_CALL(SYS_fstat, to, &status) == 0 && !S_ISREG(status.st_mode);
  if (!may_block || size == 0) return BLOCKING_CALL(SYS_sendfile, to, from, offset, size);
  struct pollfd room = {.fd = to, .events = POLLOUT};
  for (size_t done = 0;;) {
    size_t piece = size - done < PIPE_BUF ? size - done : PIPE_BUF;
    ssize_t count = fail_if(await(to, POLLOUT, 0));
    if (count == 0) count = BLOCKING_CALL(SYS_sendfile, to, from, offset, piece);
    if (count <= 0) return done ? (ssize_t)done : count;
    done += count;
    /* As in the kernel, a pipe gets only what fits. */
    if (done == size || (S_ISFIFO(status.st_mode) && SYSTEM_CALL(SYS_poll, &room, 1, 0) <= 0)) return done;
  }
}

REPLACES ssize_t sendfile64(int to, int from, off64_t *offset, size_t size) {
  return sendfile(to, from, offset, size);
}

REPLACES ssize_t vmsplice(int fd, const struct iovec *parts, size_t count, unsigned flags) {
  short events = (fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDONLY ? POLLIN : POLLOUT;
  if (count > 0 && !(flags & SPLICE_F_NONBLOCK) && fail_if(await(fd, events, 0))) return -1;
  return BLOCKING_CALL(SYS_vmsplice, fd, parts, count, flags);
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
