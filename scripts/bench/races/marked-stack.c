/* A lock-free stack whose pop first marks a node by swapping its link out, which is meant to rule out ABA. A mark that
 * is put back late overwrites a newer link. It takes three threads and about five well-placed switches. */
#include "races.h"

#define NONE -1

static struct { atomic_int next; volatile long owner; } nodes[3] = {{1}, {2}, {NONE}};
static atomic_int top, size = 3;

#ifdef FIXED
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
#define GUARDED(statement) pthread_mutex_lock(&lock), statement, pthread_mutex_unlock(&lock)
#else
#define GUARDED(statement) statement
#endif

static int pop(void) {
  while (size > 1) {
    int head = top, expected = head;
    int next = atomic_exchange(&nodes[head].next, NONE);
    if (next < 0) {
      sched_yield();
    } else if (atomic_compare_exchange_strong(&top, &expected, next)) {
      size--;
      return head;
    } else {
      atomic_exchange(&nodes[head].next, next);
    }
  }
  return NONE;
}

static void push(int node) {
  int head = top;
  do nodes[node].next = head;
  while (!atomic_compare_exchange_strong(&top, &head, node));
  size++;
}

static void *borrow(void *me) {
  for (int round = 0; round < 2; round++) {
    int node;
    while (GUARDED(node = pop()), node == NONE) sched_yield();
    nodes[node].owner = (long)me;
    assert(nodes[node].owner == (long)me);
    GUARDED(push(node));
  }
  return NULL;
}

int main(void) {
  RUN(borrow, borrow, borrow);
}
