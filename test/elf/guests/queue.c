/* Completes a type that shapes.c only declares, and has a static variable of the same name as one there. */
struct queue {
  long length;
  struct queue *rest;
  int items[];
};

static struct queue only = {3, 0};
static volatile int twin = 2;
struct queue *ready = &only;

__attribute__((noinline)) int queue_length(void) {
  return ready->length + twin;
}

__attribute__((visibility("hidden"))) int unused(void) {
  return twin * 3;
}

/* clang -O2 makes a variable of each member. */
static struct {
  int rounds;
  char never_used[40];
  struct {
    struct queue *head;
  } waiting;
} scheduler = {5, "", {&only}};

long rotate(void) {
  scheduler.waiting.head = scheduler.waiting.head->rest;
  return scheduler.rounds++;
}
