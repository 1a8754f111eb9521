/* The calls that the kernel never restarts after a signal handler, so that every tick would end them with EINTR. */
#include "wait.h"

#include <sys/epoll.h>
#include <sys/select.h>

static long deadline_in_ms(int ms) {
  return ms < 0 ? NEVER : now() + ms * (SECOND / 1000);
}

REPLACES int ppoll(struct pollfd *fds, nfds_t count, const struct timespec *timeout, const sigset_t *mask) {
  if (timeout && !is_duration(timeout)) return fail_if(EINVAL);
  sigset_t before;
  enter_runtime();
  if (mask) pthread_sigmask(SIG_SETMASK, mask, &before);
  int found = wait_for_fds(fds, count, deadline_after(timeout));
  if (mask) pthread_sigmask(SIG_SETMASK, &before, NULL);
  return leave_with(found);
}

REPLACES int poll(struct pollfd *fds, nfds_t count, int ms) {
  enter_runtime();
  return leave_with(wait_for_fds(fds, count, deadline_in_ms(ms)));
}

REPLACES int pselect(int limit, fd_set *readable, fd_set *writable, fd_set *urgent, const struct timespec *timeout,
                     const sigset_t *mask) {
  fd_set *sets[] = {readable, writable, urgent};
  static const short asked[] = {POLLIN, POLLOUT, POLLPRI};
  static const short answers[] = {POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, POLLPRI};
  if (limit < 0) return fail_if(EINVAL);
  if (limit > FD_SETSIZE) limit = FD_SETSIZE;

  struct pollfd fds[limit + 1];
  nfds_t count = 0;
  for (int fd = 0; fd < limit; fd++) {
    fds[count] = (struct pollfd){.fd = fd};
    for (int kind = 0; kind < 3; kind++) fds[count].events |= sets[kind] && FD_ISSET(fd, sets[kind]) ? asked[kind] : 0;
    if (fds[count].events) count++;
  }
  if (ppoll(fds, count, timeout, mask) < 0) return -1;

  int found = 0;
  for (struct pollfd *entry = fds; entry < fds + count; entry++) {
    if (entry->revents & POLLNVAL) return fail_if(EBADF);
    for (int kind = 0; kind < 3; kind++) {
      if (!(entry->events & asked[kind])) continue;
      if (entry->revents & answers[kind]) found++;
      else FD_CLR(entry->fd, sets[kind]);
    }
  }
  return found;
}

REPLACES int select(int limit, fd_set *readable, fd_set *writable, fd_set *urgent, struct timeval *timeout) {
  if (!timeout) return pselect(limit, readable, writable, urgent, NULL, NULL);
  struct timespec time = {timeout->tv_sec + timeout->tv_usec / 1000000, timeout->tv_usec % 1000000 * 1000};
  long deadline = deadline_after(&time);
  int found = pselect(limit, readable, writable, urgent, &time, NULL);
  time = time_until(deadline);
  *timeout = (struct timeval){time.tv_sec, time.tv_nsec / 1000};
  return found;
}

static int wait_for_events(int fd, struct epoll_event *events, int most, long deadline, const sigset_t *mask) {
  sigset_t before;
  int found;
  if (mask) pthread_sigmask(SIG_SETMASK, mask, &before);
  while ((found = BLOCKING_CALL(SYS_epoll_wait, fd, events, most, 0)) == 0) {
    found = wait_for_fds(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, deadline);
    if (found <= 0) break;
  }
  if (mask) pthread_sigmask(SIG_SETMASK, &before, NULL);
  return found;
}

REPLACES int epoll_pwait(int fd, struct epoll_event *events, int most, int ms, const sigset_t *mask) {
  enter_runtime();
  return leave_with(wait_for_events(fd, events, most, deadline_in_ms(ms), mask));
}

REPLACES int epoll_pwait2(int fd, struct epoll_event *events, int most, const struct timespec *timeout,
                          const sigset_t *mask) {
  if (timeout && !is_duration(timeout)) return fail_if(EINVAL);
  enter_runtime();
  return leave_with(wait_for_events(fd, events, most, deadline_after(timeout), mask));
}

REPLACES int epoll_wait(int fd, struct epoll_event *events, int most, int ms) {
  return epoll_pwait(fd, events, most, ms, NULL);
}
