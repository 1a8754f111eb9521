/* 99 threads set a pair of values. The one that checks the pair is the first to be created. */
#include "races.h"

static volatile int low, high;

static void *set_pair(void *unused) {
#ifdef FIXED
  high = 9;
#endif
  low = 1;
  high = 9;
  return unused;
}

static void *check_pair(void *unused) {
  assert(low == 0 || high == 9);
  return unused;
}

int main(void) {
  run_crowd(100, set_pair, check_pair, 0);
}
