/* Two threads add to each other's number, as in Fibonacci's series. It reaches 144 only if they alternate ten times. */
#include "races.h"

static volatile int numbers[2] = {1, 1};

static void *add(void *index) {
  for (int round = 0; round < 5; round++) numbers[(long)index] += numbers[1 - (long)index];
  return NULL;
}

int main(void) {
  RUN(add, add);
#ifdef FIXED
  assert(numbers[0] <= 144 && numbers[1] <= 144);
#else
  assert(numbers[0] < 144 && numbers[1] < 144);
#endif
}
