/* A signal sets a blocked call up to be made again, so rip is back at the instruction. The same goes for a call that
 * was just about to be made, so the arguments must show that it would wait. */
#include "blocked_call.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "kernel.h"

static kernel_wait_t descriptor_wait(int fd, short events, int flags, struct pollfd *awaited) {
  *awaited = (struct pollfd){.fd = fd, .events = events};
  if (flags & MSG_DONTWAIT || SYSTEM_CALL(SYS_fcntl, fd, F_GETFL) & O_NONBLOCK) return DOES_NOT_WAIT;
  return SYSTEM_CALL(SYS_poll, awaited, 1, 0) == 0 ? WAITS_FOR_DESCRIPTOR : DOES_NOT_WAIT;
}

static bool waits_otherwise(long number, int second, int third, int fourth) {
  switch (number) {
  case SYS_wait4: return !(third & WNOHANG);
  case SYS_waitid: return !(fourth & WNOHANG);
  case SYS_flock: return !(second & (LOCK_NB | LOCK_UN));
  case SYS_fcntl: return second == F_SETLKW || second == F_OFD_SETLKW;
  case SYS_futex: return (second & FUTEX_CMD_MASK) == FUTEX_WAIT || (second & FUTEX_CMD_MASK) == FUTEX_WAIT_BITSET;
  default: return number == SYS_connect || number == SYS_mq_timedsend || number == SYS_mq_timedreceive;
  }
}

kernel_wait_t kernel_wait(const greg_t *regs, struct pollfd *awaited) {
  const unsigned char *code = (const unsigned char *)regs[REG_RIP];
  if (code[0] != 0x0f || code[1] != 0x05) return DOES_NOT_WAIT;
  int fd = regs[REG_RDI], third = regs[REG_RDX], fourth = regs[REG_R10];
  switch (regs[REG_RAX]) {
  case SYS_read:
  case SYS_readv:
  case SYS_accept:
  case SYS_accept4: return descriptor_wait(fd, POLLIN, 0, awaited);
  case SYS_recvfrom: return descriptor_wait(fd, POLLIN, fourth, awaited);
  case SYS_recvmsg: return descriptor_wait(fd, POLLIN, third, awaited);
  case SYS_write:
  case SYS_writev: return descriptor_wait(fd, POLLOUT, 0, awaited);
  case SYS_sendto: return descriptor_wait(fd, POLLOUT, fourth, awaited);
  case SYS_sendmsg: return descriptor_wait(fd, POLLOUT, third, awaited);
  default: return waits_otherwise(regs[REG_RAX], regs[REG_RSI], third, fourth) ? WAITS_OTHERWISE : DOES_NOT_WAIT;
  }
}
