/* syscall(), which is how programs reach a futex. libstdc++ builds futures, atomic waits, latches, semaphores and the
 * guards of static variables on it. In the kernel, such a wait would stop all threads. */
#include "wait.h"

#include <linux/futex.h>
#include <stdarg.h>

static int futex_wait(const unsigned *word, int operation, unsigned expected, const struct timespec *time,
                      unsigned bits) {
  if (!bits || (time && !is_duration(time))) return fail_if(EINVAL);
  bool shared = !(operation & FUTEX_PRIVATE_FLAG) && is_shared_memory(word);
  clockid_t clock = operation & FUTEX_CLOCK_REALTIME ? CLOCK_REALTIME : CLOCK_MONOTONIC;
  enter_runtime();
  long deadline = deadline_after(time);
  int result = *word != expected ? EAGAIN : 0;
  if (!result && (operation & FUTEX_CMD_MASK) == FUTEX_WAIT_BITSET) result = deadline_at(clock, time, &deadline);
  if (result) return fail_if(leave_with(result));
  do {
    current()->futex_bits = bits;
    result = wait_on_word(word, expected, shared, REASON_FUTEX, word, deadline);
  } while (*word == expected && (result == EAGAIN || (result == EINTR && current()->restarts && !time)));
  return fail_if(leave_with(result));
}

static int futex_wake(const unsigned *word, int operation, int most, unsigned bits) {
  if (!bits) return fail_if(EINVAL);
  enter_runtime();
  int woken = wake_word(word, most > 0 ? most : 1, bits);
  /* A process that is not on this runtime waits in the kernel. */
  if (!(operation & FUTEX_PRIVATE_FLAG) && woken < most) {
    long more = enter_kernel(SYS_futex, (long)word, FUTEX_WAKE_BITSET, most - woken, 0, 0, bits);
    if (more > 0) woken += more;
  }
  return leave_with(woken);
}

static int futex(const unsigned *word, int operation, unsigned value, const struct timespec *time, unsigned last) {
  switch (operation & FUTEX_CMD_MASK) {
  case FUTEX_WAIT: return futex_wait(word, operation, value, time, FUTEX_BITSET_MATCH_ANY);
  case FUTEX_WAIT_BITSET: return futex_wait(word, operation, value, time, last);
  case FUTEX_WAKE: return futex_wake(word, operation, value, FUTEX_BITSET_MATCH_ANY);
  case FUTEX_WAKE_BITSET: return futex_wake(word, operation, value, last);
  /* Waiters must expect to be woken early, so waking them can take the place of moving them. */
  case FUTEX_CMP_REQUEUE: return *word == last ? futex_wake(word, operation, INT_MAX, ~0U) : fail_if(EAGAIN);
  case FUTEX_REQUEUE: return futex_wake(word, operation, INT_MAX, ~0U);
  default: return fail_if(ENOSYS);
  }
}

static int kill_thread(pid_t process, pid_t thread, int signo) {
  int id = process == getpid() ? thread_with_kernel_id(thread) : 0;
  if (!id) return SYSTEM_CALL(SYS_tgkill, process, thread, signo);
  return id == self() ? raise(signo) : fail_if(pthread_kill(id, signo));
}

REPLACES int tgkill(pid_t process, pid_t thread, int signo) {
  return kill_thread(process, thread, signo);
}

/* A program's own gettid() or tgkill() usually calls this, so this must not call those. */
REPLACES long syscall(long number, ...) {
  long args[6];
  va_list list;
  va_start(list, number);
  for (int i = 0; i < 6; i++) args[i] = va_arg(list, long);
  va_end(list);
  switch (number) {
  case SYS_futex: return futex((unsigned *)args[0], args[1], args[2], (struct timespec *)args[3], args[5]);
  case SYS_gettid: return own_kernel_id();
  case SYS_tgkill: return kill_thread(args[0], args[1], args[2]);
  case SYS_tkill:
    if (thread_with_kernel_id(args[0])) return kill_thread(getpid(), args[0], args[1]);
  }
  return system_call(number, args[0], args[1], args[2], args[3], args[4], args[5]);
}
