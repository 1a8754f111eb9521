/* A lock-free stack of three nodes, with no version in its head. While one thread is inside pop, the others must
 * take two nodes and put the first back. */
#include "races.h"

#ifdef FIXED
#define VERSION 256
#else
#define VERSION 0
#endif
#define INDEX(head) ((head) % 256)

static struct { atomic_int next; volatile long owner; } nodes[4] = {{0}, {2}, {3}, {0}};
static atomic_int top = 1;

static int pop(void) {
  int head = top;
  while (INDEX(head) && !atomic_compare_exchange_weak(&top, &head, head - INDEX(head) + VERSION + nodes[INDEX(head)].next)) {}
  return INDEX(head);
}

static void push(int node) {
  int head = top;
  do nodes[node].next = INDEX(head);
  while (!atomic_compare_exchange_weak(&top, &head, head - INDEX(head) + VERSION + node));
}

static void *borrow(void *me) {
  for (int round = 0; round < 2; round++) {
    int node;
    while (!(node = pop())) sched_yield();
    nodes[node].owner = (long)me;
    assert(nodes[node].owner == (long)me);
    push(node);
  }
  return NULL;
}

int main(void) {
  RUN(borrow, borrow, borrow);
}
