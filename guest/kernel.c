#include "kernel.h"

int process_id;

/* glibc's own clock_gettime(), which needs no system call. */
int __clock_gettime(clockid_t clock, struct timespec *time);

/* Linked in when the program is built for the virtual clock, which answers whatever concerns time. */
extern long __vclock_syscall(long number, long a, long b, long c, long d, long e, long f) __attribute__((weak));

bool has_virtual_clock(void) {
  return __vclock_syscall != NULL;
}

bool is_explored(void) {
  return __vclock_is_explored && __vclock_is_explored();
}

void tell_search(sighting_t sighting) {
  if (is_explored()) __vclock_note(sighting);
}

/* No other process shares an object with this one. Only `ohmscope explore` keeps track of that. */
bool is_known_alone(void) {
  return __vclock_is_alone && __vclock_is_alone();
}

long system_call(long number, long a, long b, long c, long d, long e, long f) {
  long result = (has_virtual_clock() ? __vclock_syscall : enter_kernel)(number, a, b, c, d, e, f);
  if (result >= 0 || result < -4095) return result;
  errno = -result;
  return -1;
}

int read_clock(clockid_t clock, struct timespec *time) {
  return has_virtual_clock() ? SYSTEM_CALL(SYS_clock_gettime, clock, time) : __clock_gettime(clock, time);
}

/* Returns the mask as it was. */
signals_t change_mask(int how, signals_t signals) {
  signals_t before = 0;
  enter_kernel(SYS_rt_sigprocmask, how, (long)&signals, (long)&before, sizeof signals, 0, 0);
  return before;
}

/* One of the runtime's own handlers, which no other signal interrupts. */
void install_handler(int signo, void (*handler)(int, siginfo_t *, void *), int flags) {
  struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO | SA_RESTART | flags};
  *(signals_t *)&action.sa_mask = ASYNCHRONOUS_SIGNALS;
  __sigaction(signo, &action, NULL);
  change_mask(SIG_UNBLOCK, SIGNAL_BIT(signo));
}
