/* What some calls become under _FORTIFY_SOURCE. The C library's own would go straight to the kernel. */
#include "posix.h"

#include <setjmp.h>
#include <sys/socket.h>

/* The C library's report of a buffer overflow. */
void __chk_fail(void) __attribute__((noreturn));

REPLACES ssize_t __read_chk(int fd, void *buffer, size_t size, size_t room) {
  if (size > room) __chk_fail();
  return read(fd, buffer, size);
}

REPLACES ssize_t __recv_chk(int fd, void *buffer, size_t size, size_t room, int flags) {
  if (size > room) __chk_fail();
  return recv(fd, buffer, size, flags);
}

REPLACES ssize_t __recvfrom_chk(int fd, void *buffer, size_t size, size_t room, int flags, struct sockaddr *from,
                                socklen_t *from_size) {
  if (size > room) __chk_fail();
  return recvfrom(fd, buffer, size, flags, from, from_size);
}

REPLACES int __poll_chk(struct pollfd *fds, nfds_t count, int ms, size_t room) {
  if (count > room / sizeof *fds) __chk_fail();
  return poll(fds, count, ms);
}

REPLACES int __ppoll_chk(struct pollfd *fds, nfds_t count, const struct timespec *timeout, const sigset_t *mask,
                         size_t room) {
  if (count > room / sizeof *fds) __chk_fail();
  return ppoll(fds, count, timeout, mask);
}

/* The library's own allows a jump down only from the kernel's signal stack, and a thread's own is not that one. */
REPLACES void __longjmp_chk(sigjmp_buf target, int value) {
  siglongjmp(target, value);
}
