/* Reading and writing that lets the other threads run at once. A call made inside the C library, such as the read in
 * fgets, gets there a tick later: see waits_in_kernel(). */
#include "../internal.h"

#include <fcntl.h>
#include <sys/socket.h>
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
  if (syscall(SYS_poll, &entry, 1, 0) > 0) return 0;
  int mode = fcntl(fd, F_GETFL), wrong_way = events == POLLIN ? O_WRONLY : O_RDONLY;
  if (mode & O_NONBLOCK || (mode & O_ACCMODE) == wrong_way || (events == POLLIN && returns_empty(fd))) return 0;

  /* The kernel would not restart a socket call that has a time limit, so the limit is kept here. */
  int saved_errno = errno, found;
  struct timeval limit = {0, 0};
  getsockopt(fd, SOL_SOCKET, events == POLLIN ? SO_RCVTIMEO : SO_SNDTIMEO, &limit, &(socklen_t){sizeof limit});
  struct timespec timeout = {limit.tv_sec, limit.tv_usec * 1000};
  enter_runtime();
  long deadline = nanoseconds(&timeout) ? deadline_after(&timeout) : NEVER;
  do found = wait_for_fds(&entry, 1, deadline);
  while (found < 0 && errno == EINTR && extras[self()].restarts);
  int error = found > 0 ? 0 : found == 0 ? EAGAIN : errno;
  errno = saved_errno;
  return leave_with(error);
}

REPLACES ssize_t read(int fd, void *buffer, size_t size) {
  if (size > 0 && fail_if(await(fd, POLLIN, 0))) return -1;
  return syscall(SYS_read, fd, buffer, size);
}

REPLACES ssize_t recvfrom(int fd, void *buffer, size_t size, int flags, __SOCKADDR_ARG from, socklen_t *from_size) {
  int type = 0;
  if (flags & MSG_WAITALL && !(flags & MSG_PEEK)) getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &(socklen_t){sizeof type});
  /* A tick would cut MSG_WAITALL short. */
  for (size_t done = 0;;) {
    ssize_t count = fail_if(await(fd, POLLIN, flags));
    if (count == 0) count = syscall(SYS_recvfrom, fd, (char *)buffer + done, size - done, flags, from, from_size);
    if (count <= 0) return done ? (ssize_t)done : count;
    done += count;
    if (done >= size || type != SOCK_STREAM) return done;
  }
}

REPLACES ssize_t recv(int fd, void *buffer, size_t size, int flags) {
  return recvfrom(fd, buffer, size, flags, (struct sockaddr *)NULL, NULL);
}

REPLACES ssize_t recvmsg(int fd, struct msghdr *message, int flags) {
  return fail_if(await(fd, POLLIN, flags)) ? -1 : syscall(SYS_recvmsg, fd, message, flags);
}

REPLACES int accept4(int fd, __SOCKADDR_ARG from, socklen_t *from_size, int flags) {
  return fail_if(await(fd, POLLIN, 0)) ? -1 : syscall(SYS_accept4, fd, from, from_size, flags);
}

REPLACES int accept(int fd, __SOCKADDR_ARG from, socklen_t *from_size) {
  return accept4(fd, from, from_size, 0);
}

/* A tick cuts a long write short, which a program without signal handlers does not expect. */
static ssize_t write_all(long call, int fd, const char *data, size_t size, int flags, const void *to,
                         socklen_t to_size) {
  for (size_t done = 0;;) {
    ssize_t count = size ? fail_if(await(fd, POLLOUT, flags)) : 0;
    if (count == 0) count = syscall(call, fd, data + done, size - done, flags, to, to_size);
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
