/* Each thread prints its function's name whenever it gets a turn, which is the order that a trace has to show. */
#include <stdio.h>

#define TAKE_TURNS(name, turns, yield)             \
  for (volatile int turn = 0; turn < turns; turn++) { \
    puts(name);                                    \
    yield;                                         \
  }
