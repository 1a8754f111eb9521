/* Waiting for file descriptors. The calls in poll.c and transfer.c wait here rather than in the kernel. */
#include "internal.h"

#include <sys/mman.h>

queue_t io_waiters;

/* Grows without malloc, since the handler uses it. */
static struct pollfd *room_for(size_t count) {
  static struct pollfd *all;
  static size_t capacity;
  if (count <= capacity) return all;
  if (all) munmap(all, capacity * sizeof *all);
  capacity = 2 * count + 512;
  all = mmap(NULL, capacity * sizeof *all, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (all != MAP_FAILED) return all;
  complain("ohmthread: no memory to wait for %zu file descriptors\n", count);
  abort();
}

/* Wakes the threads whose descriptors are ready, waiting up to `timeout` for one. */
void poll_io_waiters(const struct timespec *timeout, const signals_t *mask) {
  size_t count = 0;
  for (int id = io_waiters.first; id; id = threads[id].next) count += extras[id].fd_count;
  struct pollfd *all = room_for(count), *entry = all;
  for (int id = io_waiters.first; id; id = threads[id].next) {
    for (nfds_t i = 0; i < extras[id].fd_count; i++) *entry++ = extras[id].fds[i];
  }

  struct timespec left = timeout ? *timeout : (struct timespec){0, 0};
  long found = syscall(SYS_ppoll, all, count, timeout ? &left : NULL, mask, sizeof *mask);
  if (found == 0 || (found < 0 && errno == EINTR)) return;

  entry = all;
  for (int id = io_waiters.first, next; id; id = next) {
    next = threads[id].next;
    bool is_ready = found < 0; /* after an error, each finds out for itself */
    for (nfds_t i = 0; i < extras[id].fd_count; i++) is_ready |= entry++->revents != 0;
    if (is_ready) wake(id, 0);
  }
}

/* poll(), from inside the runtime. */
int wait_for_fds(struct pollfd *fds, nfds_t count, long deadline) {
  for (;;) {
    cancellation_point();
    int found = syscall(SYS_poll, fds, count, 0);
    if (found < 0 && errno == EINTR) continue;
    if (found != 0 || (deadline && deadline <= now())) return found;
    extras[self()].fds = fds;
    extras[self()].fd_count = count;
    int result = count ? block(&io_waiters, REASON_IO, NULL, deadline) : block(&sleeping, REASON_SLEEP, NULL, deadline);
    if (result == EINTR) return fail_if(EINTR);
  }
}
