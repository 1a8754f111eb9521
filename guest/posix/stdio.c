/* What the C library's streams need of the runtime. */
#include "signals.h"
#include "wait.h"

#include <sys/socket.h>

#include "../preempt.h"

/* The C library's own read() and write(). */
ssize_t __read(int fd, void *buffer, size_t size);
ssize_t __write(int fd, const void *data, size_t size);

static bool has_time_out(int fd, int option) {
  struct timeval limit = socket_time_out(fd, option);
  return limit.tv_sec || limit.tv_usec;
}

/* On a socket with a time-out, a tick makes the read inside fgets or the write inside fputs fail with EINTR. */
bool timed_transfer_was_cut_short(const greg_t *regs) {
  if (regs[REG_RAX] != -EINTR || in_program(regs[REG_RIP])) return false;
  bool follows_system_call = memcmp((const char *)regs[REG_RIP] - 2, "\x0f\x05", 2) == 0;
  return follows_system_call && (has_time_out(regs[REG_RDI], SO_RCVTIMEO) || has_time_out(regs[REG_RDI], SO_SNDTIMEO));
}

/* Makes that call again with the runtime's function, and gives the library the result. The call's number is gone from
 * the registers, so the stack must tell which it was. */
void repeat_transfer(ucontext_t *uc) {
  greg_t *regs = uc->uc_mcontext.gregs;
  bool reads = has_interrupted(__read);
  if (!reads && !has_interrupted(__write)) return;
  change_mask(SIG_SETMASK, MASK_OF(uc));
  void *data = (void *)regs[REG_RSI];
  ssize_t count = reads ? recv(regs[REG_RDI], data, regs[REG_RDX], 0) : send(regs[REG_RDI], data, regs[REG_RDX], 0);
  regs[REG_RAX] = count < 0 ? -errno : count;
}
