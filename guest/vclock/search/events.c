/* Finds out who takes a step, and from where, without any knowledge of the scheduler. */
#include "search.h"

/* The nop that follows every call in instrumented code, whose frames all have a frame pointer. */
#define CALL_MARK 0x63801f0f
#define DEEPEST_WALK 64
#define SITE_DEPTH 6

/* How far below a thread's known stack a signal handler's frames can start. */
#define SIGNAL_FRAME_ROOM 6144
#define ROOT_SLACK 512

BIG struct thread seen_threads[MOST_THREADS];
int highest_thread;

static bool is_instrumented_call(const char *return_address) {
  return return_address > __executable_start && return_address < etext - 4 && *(int *)return_address == CALL_MARK;
}

/* Returns the outermost frame. */
static long walk_stack(const struct step *step, struct event *event) {
  int depth = 0;
  long *frame = (long *)step->registers[REG_RBP];
  event->stack[depth++] = (const char *)step->return_address - __executable_start;
  /* A loop's step may be in handwritten code, where rbp can hold anything. */
  if (event->kind == STEP_LOOP) frame = (long *)(step + 1);
  else {
    for (; depth < DEEPEST_WALK && is_instrumented_call((char *)frame[1]); frame = (long *)frame[0], depth++) {
      if (depth < STACK_DEPTH) event->stack[depth] = (char *)frame[1] - __executable_start;
    }
  }
  if (depth < STACK_DEPTH) event->stack[depth] = 0;
  unsigned long site = 0;
  for (int i = 0; i < depth && i < SITE_DEPTH; i++) site = mix(site, event->stack[i]);
  event->site = site | 1;
  return (long)frame;
}

/* Threads of an unknown library are told apart by their stacks, and numbered as they first appear. */
static int thread_on_stack(long root) {
  int nearest = 0;
  for (int id = 1; id <= highest_thread; id++) {
    const struct thread *thread = &seen_threads[id];
    if (root > thread->root + ROOT_SLACK || root < thread->lowest - SIGNAL_FRAME_ROOM) continue;
    if (!nearest || thread->root < seen_threads[nearest].root) nearest = id;
  }
  return nearest ? nearest : highest_thread + 1;
}

void describe_step(const struct step *step, struct event *event) {
  event->kind = kind_of(step);
  long root = walk_stack(step, event), top = (long)(step + 1);
  int id = smaller(&ohmthread_tid ? larger(ohmthread_tid, 1) : thread_on_stack(root), MOST_THREADS - 1);
  highest_thread = larger(highest_thread, id);
  struct thread *thread = event->thread = &seen_threads[id];
  if (!thread->root || &ohmthread_tid) thread->root = thread->lowest = root;
  thread->lowest = smaller(thread->lowest, top);

  bool has_object = is_access(event->kind) || (event->kind >= STEP_SYNC && event->kind <= STEP_UNLOCK);
  event->address = has_object ? step->registers[REG_RDI] : 0;
  event->size = is_access(event->kind) ? 1 << detail_of(step) : 0;
  event->is_own_stack = event->address >= top && event->address <= thread->root;
  event->is_resumed = thread->parked_frame == step && thread->parked_at == step->return_address;
  event->is_in_handler = !&ohmthread_tid && thread->parked_frame && !event->is_resumed;
}

/* If this faults, so would the access that follows. */
unsigned long value_before(const struct event *event) {
  const volatile void *at = (void *)event->address;
  switch (event->size) {
  case 1: return *(const volatile unsigned char *)at;
  case 2: return *(const volatile unsigned short *)at;
  case 4: return *(const volatile unsigned *)at;
  case 8: return *(const volatile unsigned long *)at;
  default: return 0;
  }
}

/* ohmthread hardly ever has it blocked in the program's code, which saves the system call. */
bool is_tick_blocked(void) {
  const struct timer *timer = scheduler_timer();
  return !timer || (!&ohmthread_tid && blocked_signals() & SIGNAL_BIT(timer->signo));
}
