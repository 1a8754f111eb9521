#include "outside.h"

#include <sys/mman.h>

#include "kernel.h"
#include "lists.h"
#include "report.h"

queue_t io_waiters, word_waiters;

/* Says what the running thread is about to wait for in io_waiters. */
void name_descriptors(struct pollfd *fds, nfds_t count) {
  extras[self()].fds = fds;
  extras[self()].fd_count = count;
  unsigned lowest = -1;
  for (nfds_t i = 0; i < count; i++) {
    if (fds[i].fd >= 0 && (unsigned)fds[i].fd < lowest) lowest = fds[i].fd;
  }
  threads[self()].fd = lowest;
}

/* Grows without malloc, since the handler uses it. */
static struct pollfd *room_for(size_t count) {
  static struct pollfd *all;
  static size_t capacity;
  if (count <= capacity) return all;
  if (all) munmap(all, capacity * sizeof *all);
  capacity = 2 * count + 512;
  all = mmap(NULL, capacity * sizeof *all, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (all == MAP_FAILED) die("no memory to wait for so many file descriptors");
  return all;
}

/* Wakes the threads whose descriptors are ready, waiting up to `timeout` for one. Returns true if it timed out. */
bool poll_descriptors(const struct timespec *timeout, const signals_t *mask) {
  size_t count = 0;
  for (int id = io_waiters.first; id; id = threads[id].next) count += extras[id].fd_count;
  struct pollfd *all = room_for(count), *entry = all;
  for (int id = io_waiters.first; id; id = threads[id].next) {
    for (nfds_t i = 0; i < extras[id].fd_count; i++) *entry++ = extras[id].fds[i];
  }

  struct timespec left = timeout ? *timeout : (struct timespec){0, 0};
  long found = SYSTEM_CALL(SYS_ppoll, all, count, timeout ? &left : NULL, mask, sizeof *mask);
  if (found == 0 || (found < 0 && errno == EINTR)) return found == 0;

  entry = all;
  for (int id = io_waiters.first, next; id; id = next) {
    next = threads[id].next;
    bool is_ready = found < 0; /* after an error, each finds out for itself */
    for (nfds_t i = 0; i < extras[id].fd_count; i++) is_ready |= entry++->revents != 0;
    if (is_ready) wake(id, 0);
  }
  return false;
}

void poll_words(void) {
  for (int id = word_waiters.first, next; id; id = next) {
    next = threads[id].next;
    if (__atomic_load_n(extras[id].word, __ATOMIC_ACQUIRE) != extras[id].expected) wake(id, 0);
  }
}
