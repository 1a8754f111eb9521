/* A signalfd shows what the kernel holds, and the kernel knows only one thread. So the signals that wait for a thread
 * are handed to the kernel for as long as that thread runs. */
#include "signals.h"

#include <sys/signalfd.h>

signals_t read_by_descriptors, lent_signals;

void lend_signals(void) {
  if (!read_by_descriptors) return;
  signals_t wanted = read_by_descriptors & extras[self()].mask;
  for (siginfo_t info; take_pending(self(), wanted, &info); lent_signals |= SIGNAL_BIT(info.si_signo)) {
    SYSTEM_CALL(SYS_rt_tgsigqueueinfo, getpid(), getpid(), info.si_signo, &info);
  }
}

/* The kernel gives out a thread's signals before those of the process, and one of the latter has to go back. */
void take_back_signals(void) {
  struct timespec no_wait = {0, 0};
  siginfo_t info;
  while (lent_signals && SYSTEM_CALL(SYS_rt_sigtimedwait, &lent_signals, &info, &no_wait, sizeof lent_signals) > 0) {
    if (info.si_code == SI_TKILL || (info.si_code == SI_QUEUE && info.si_pid == getpid())) {
      add_pending(self(), &info);
    } else {
      lent_signals &= ~SIGNAL_BIT(info.si_signo);
      SYSTEM_CALL(SYS_rt_sigqueueinfo, getpid(), info.si_signo, &info);
    }
  }
  lent_signals = 0;
}

REPLACES int signalfd(int fd, const sigset_t *mask, int flags) {
  signals_t wanted = signals_in(mask) & ~RESERVED_SIGNALS;
  enter_runtime();
  read_by_descriptors |= wanted;
  extras[self()].mask = change_mask(SIG_BLOCK, 0);
  lend_signals();
  return leave_with(SYSTEM_CALL(SYS_signalfd4, fd, &wanted, sizeof wanted, flags));
}
