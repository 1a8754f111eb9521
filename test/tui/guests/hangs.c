/* Has its timer switched off, so nothing ever stops it. */
#include <sys/time.h>
#include <unistd.h>

static void hang(void) {
  for (;;) pause();
}

int main(void) {
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, 0}}, NULL);
  hang();
}
