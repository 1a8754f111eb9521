/* A library whose destructor stays in the C library for many ticks. */
#include <stdlib.h>
#include <string.h>
#include <time.h>

static char blanks[1 << 20];
static volatile long parsed;

__attribute__((destructor)) static void tidy_up(void) {
  memset(blanks, ' ', sizeof blanks - 1);
  for (clock_t start = clock(); clock() - start < CLOCKS_PER_SEC / 20;) parsed += strtol(blanks, NULL, 10);
}
