/* A ring buffer's writer publishes the end before it wraps it, which matters only in the one round in which it wraps,
 * and only if the reader has caught up by then. */
#include "races.h"

#define SLOTS 16
#define ITEMS 24
static int slots[SLOTS + 1];
static atomic_int head, tail;

static void *produce(void *unused) {
  for (int item = 1; item <= ITEMS; item++) {
    while ((tail + 1) % SLOTS == head) sched_yield();
    slots[tail] = item;
#ifdef FIXED
    tail = (tail + 1) % SLOTS;
#else
    if (++tail == SLOTS) tail = 0;
#endif
  }
  return unused;
}

static void *consume(void *unused) {
  for (int item = 1; item <= ITEMS; item++) {
    while (head == tail) sched_yield();
    assert(slots[head] == item);
    head = (head + 1) % SLOTS;
  }
  return unused;
}

int main(void) {
  RUN(produce, consume);
}
