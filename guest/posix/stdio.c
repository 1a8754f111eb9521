/* What the C library's streams need of the runtime. */
#include "signals.h"

#include <sys/socket.h>

/* Waiting for the library's own lock would take a tick. Not being preempted keeps the other threads out instead. */
REPLACES void flockfile(FILE *file) {
  (void)file;
  extras[self()].unpreemptible++;
}

REPLACES int ftrylockfile(FILE *file) {
  flockfile(file);
  return 0;
}

REPLACES void funlockfile(FILE *file) {
  (void)file;
  enter_runtime();
  extras[self()].unpreemptible--;
  leave_runtime();
}

/* The call's result has replaced its number, so the instructions before rip must tell which it was. */
static bool follows(const greg_t *regs, const char *code, size_t size) {
  return memcmp((const char *)regs[REG_RIP] - size, code, size) == 0;
}

static bool follows_read(const greg_t *regs) {
  return follows(regs, "\x31\xc0\x0f\x05", 4); /* xor %eax, %eax; syscall */
}

static bool follows_write(const greg_t *regs) {
  return follows(regs, "\xb8\x01\0\0\0\x0f\x05", 7); /* mov $1, %eax; syscall */
}

/* On a socket with a time-out, a tick makes the read inside fgets or the write inside fputs fail with EINTR. */
bool timed_transfer_was_cut_short(const greg_t *regs) {
  if (regs[REG_RAX] != -EINTR || !(follows_read(regs) || follows_write(regs))) return false;
  struct timeval limit = {0, 0};
  int option = follows_read(regs) ? SO_RCVTIMEO : SO_SNDTIMEO;
  getsockopt(regs[REG_RDI], SOL_SOCKET, option, &limit, &(socklen_t){sizeof limit});
  return limit.tv_sec || limit.tv_usec;
}

/* Makes that call again with the runtime's function, and gives the library the result. */
void repeat_transfer(greg_t *regs) {
  void *data = (void *)regs[REG_RSI];
  int fd = regs[REG_RDI];
  ssize_t count = follows_read(regs) ? recv(fd, data, regs[REG_RDX], 0) : send(fd, data, regs[REG_RDX], 0);
  regs[REG_RAX] = count < 0 ? -errno : count;
}
