/* The time-outs of sockets. QEMU 10.0 and 11.1 set them but answer getsockopt with nothing, so there they are noted
 * when they are set. */
#include "wait.h"

#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>

/* A note is found by the socket's inode, which duplicates share, and is used again for the next socket at its fd. */
typedef struct note {
  struct note *next;
  int fd, option;
  ino_t inode;
  struct timeval limit;
} note_t;

static note_t *notes;

static bool ask_kernel(int fd, int option, struct timeval *limit) {
  socklen_t size = sizeof *limit;
  return SYSTEM_CALL(SYS_getsockopt, fd, SOL_SOCKET, option, limit, &size) != 0 || size == sizeof *limit;
}

static ino_t inode_of(int fd) {
  struct stat status;
  return SYSTEM_CALL(SYS_fstat, fd, &status) == 0 ? status.st_ino : 0;
}

struct timeval socket_time_out(int fd, int option) {
  struct timeval limit = {0, 0};
  if (ask_kernel(fd, option, &limit) || !notes) return limit;
  ino_t inode = inode_of(fd);
  for (note_t *note = notes; note; note = note->next)
    if (note->inode == inode && note->option == option) return note->limit;
  return limit;
}

static void note_time_out(int fd, int option, struct timeval limit) {
  ino_t inode = inode_of(fd);
  bool is_noted = false;
  enter_runtime();
  for (note_t *note = notes; note; note = note->next) {
    if (note->option != option || (note->fd != fd && note->inode != inode)) continue;
    note->inode = inode;
    note->limit = limit;
    is_noted = true;
  }
  note_t *note = is_noted ? NULL : malloc(sizeof *note);
  if (note) {
    *note = (note_t){notes, fd, option, inode, limit};
    notes = note;
  }
  leave_runtime();
}

REPLACES int setsockopt(int fd, int level, int option, const void *value, socklen_t size) {
  if (SYSTEM_CALL(SYS_setsockopt, fd, level, option, value, size) < 0) return -1;
  bool is_time_out = level == SOL_SOCKET && (option == SO_RCVTIMEO || option == SO_SNDTIMEO);
  if (is_time_out && !ask_kernel(fd, option, &(struct timeval){0, 0}))
    note_time_out(fd, option, *(const struct timeval *)value);
  return 0;
}
