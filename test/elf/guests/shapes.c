/* Every kind of C type and variable that a thread library might use. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum state { DEAD = -1, READY, RUNNING, BLOCKED = 200 };
struct queue;

typedef struct tcb {
  int id;
  enum state state;
  unsigned started : 1;
  int priority : 5;
  uint64_t wide : 41;
  union {
    void *result;
    struct {
      short low, high;
    };
  };
  void *(*start)(void *);
  struct tcb *next;
  char name[12];
  struct {
    double share;
    float load;
  } usage;
} tcb_t;

struct __attribute__((packed)) tight {
  char tag;
  unsigned head : 3;
  int straddling : 31;
  long tail;
};

tcb_t threads[4] = {
    [1] = {.id = 7, .state = DEAD, .started = 1, .priority = -3, .wide = 1ull << 40, .next = &threads[2], .name = "first"},
    [2] = {.id = 8, .state = BLOCKED, .low = -2, .high = 9, .usage = {0.25, 1.1f}},
};
tcb_t *current = &threads[1];
tcb_t *nobody;
int tid = 2;
int none = -1;
struct tight tight = {'x', 5, -77, 3};
short grid[2][3] = {{1, 2, 3}, {4, 5, 6}};
const char *const greeting = "hello";
int (*row)[3];
int (*formatters[2])(const char *, ...);
void (*on_tick)(void);
volatile bool ticking = true;
_Atomic long ticks = -5;
long double precise = -2.5L;
__thread int per_thread = 1;
extern struct queue *ready;
static volatile int twin = 1;

int queue_length(void);

static inline int clamp(int value) {
  if (value > 9)
    return 9;
  return value;
}

__attribute__((noinline)) int next_id(void) {
  static volatile int counter = 2;

  /* The next line with code is the one below. */
  return counter++;
}

int main(int argc, char **argv) {
  int total = clamp(argc);
  for (int i = 0; i < argc; i++) {
    int length = printf("%s\n", argv[i]);
    if (length < 0)
      abort();
    total += clamp(length);
  }
  return total + next_id() + twin + per_thread + queue_length();
}
