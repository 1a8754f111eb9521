/* The log from which a failure's story is told. It covers the steps around each tick and before the end. */
#include "search.h"

/* How far the log reaches before and after a tick, and after the ticked thread has gone on. */
#define LOG_REACH 100000

/* Of a loop, the log keeps the first few rounds and at least this many of the last steps. */
#define KEPT_TAIL 24
#define MOST_REPEATS 2
#define MOST_VISITS 64

static long logged_until;

static long next_landmark(void) {
  bool has_more = __vclock.scheduled_ticks < __vclock.schedule_length;
  return has_more ? __vclock_schedule[__vclock.scheduled_ticks] : request.log_until;
}

long next_logged_step(void) {
  if (!request.log_until) return NEVER;
  return steps_taken() < logged_until ? 0 : next_landmark() - LOG_REACH;
}

static bool exceeds(unsigned long key, unsigned most) {
  unsigned *count = counter_for(key | 1, true);
  return !count || ++*count > most;
}

static bool is_repetition(const struct event *event, long flags) {
  static const struct thread *last_thread;
  static unsigned long slice;
  if (event->thread != last_thread) slice++;
  last_thread = event->thread;
  bool is_closing = flags & ENTRY_CLOSING;
  if (flags & ENTRY_TICK) return false;
  if (run_record->reply.log_length > MOST_LOG_ENTRIES / (is_closing ? 1 : 2)) return true;
  /* While closing, what matters is whether a thread reads a value that it has not read there before. */
  unsigned long visitor = mix(mix(is_closing ? 0 : slice, id_of(event->thread)), event->site);
  unsigned long access = mix(mix(visitor, event->address), is_closing ? value_before(event) : 0);
  return exceeds(access, MOST_REPEATS) || exceeds(visitor, MOST_VISITS);
}

/* Drops the older half of the entries at the end that are only repetitions. */
static void shorten_tail(void) {
  long *end = (long *)&run_record->log[run_record->reply.log_length];
  long words = KEPT_TAIL * sizeof(struct log_entry) / sizeof(long);
  for (long *word = end - words; word < end; word++) word[-words] = *word;
  run_record->reply.log_length -= KEPT_TAIL;
}

void log_event(const struct event *event, long flags) {
  static int repetitions;
  struct reply *reply = &run_record->reply;
  if (flags & ENTRY_TICK || (event->is_resumed && event->thread->was_scheduled_out)) {
    logged_until = steps_taken() + LOG_REACH;
    event->thread->was_scheduled_out = flags & ENTRY_TICK;
  }
  bool is_closing = flags & ENTRY_CLOSING, repeats = is_repetition(event, flags);
  if (is_closing ? repeats : event->kind == STEP_BLOCK) return;
  if (repetitions == 2 * KEPT_TAIL || reply->log_length == MOST_LOG_ENTRIES) {
    shorten_tail();
    repetitions = KEPT_TAIL;
  }
  repetitions = repeats ? repetitions + 1 : 0;

  struct log_entry *entry = &run_record->log[reply->log_length++];
  entry->step = steps_taken();
  entry->thread = id_of(event->thread);
  entry->kind = event->kind;
  entry->flags = flags | (event->is_in_handler ? ENTRY_HANDLER : 0);
  if (is_closing && scheduler_timer() && is_tick_blocked()) entry->flags |= ENTRY_BLOCKED;
  entry->address = event->address;
  entry->size = event->size;
  for (int i = 0; i < STACK_DEPTH; i++) entry->stack[i] = i == 0 || entry->stack[i - 1] ? event->stack[i] : 0;
  entry->value = 0;
  /* This comes last, since it may be the access that crashes. */
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  if (!(flags & (ENTRY_TICK | ENTRY_TIMER))) entry->value = value_before(event);
}
