/* What one run of `ohmscope explore` does at its steps: it asks for ticks, notes them, and ends at its limit. */
#include "search.h"

/* The count of steps in the record is never further behind than this. */
#define LONGEST_STRIDE 65536

/* A run that seems to hang ends with a stretch of short quanta, which shows what each thread is doing. */
#define CLOSING_STEPS 60000
#define CLOSING_QUANTUM 150

/* A scheduler reads the clock or sets its timer at a voluntary switch, which takes about as long as so many steps. */
#define STEPS_A_CLOCK_CALL 50

#define COUNTER_SLOTS 65536
#define MOST_PROBES 64
#define KEY_MASK ((1UL << 52) - 1) /* JavaScript's numbers hold these exactly */

bool is_explored;

static struct event this_event;
static bool is_described;
static long window_start = NEVER, closing_start = NEVER, next_closing_tick;
static unsigned long event_key;
static long clock_calls, clock_steps;

/* Null if the key is new and is not to be created, or if the table is full. */
unsigned *counter_for(unsigned long key, bool creates) {
  BIG static struct { unsigned long key; unsigned count; } counters[COUNTER_SLOTS];
  for (unsigned probe = 0; probe < MOST_PROBES; probe++) {
    __typeof__(*counters) *slot = &counters[(key + probe) % COUNTER_SLOTS];
    if (!slot->key && !creates) return NULL;
    if (!slot->key) slot->key = key;
    if (slot->key == key) return &slot->count;
  }
  return NULL;
}

void begin_observing(void) {
  is_explored = true;
  __vclock.seed = request.seed;
  __vclock.timer_from = request.timer_from;
  __vclock.tick_delay_ns = request.tick_delay_ns;
  for (long i = 0; i < request.tick_count; i++) {
    if (request.command != REPLAY_KEYS) __vclock_schedule[__vclock.schedule_length++] = requested_ticks[i];
    else ++*counter_for(requested_ticks[i], true);
  }
}

/* Until the scheduler's timer is armed, there is nothing to choose. */
void observe_arming(void) {
  run_record->reply.armed_at = steps_taken() + 1;
  bool is_undisturbed = request.command == REPLAY_STEPS && !request.tick_count && !request.log_until;
  if (!is_undisturbed) window_start = steps_taken() + 1 + request.window_start;
}

static bool is_in_window(long step) {
  return step >= window_start && (step - window_start < WINDOW_STEPS || request.command == SURVEY);
}

/* A run that only has a budget spends it on its switches too. */
static bool is_over_limit(long now) {
  long spent = now + STEPS_A_CLOCK_CALL * clock_calls;
  if (request.command == LEARN && spent - window_start >= WINDOW_STEPS) return true;
  bool has_budget = request.command == SEARCH && request.usual_ending == OUT_OF_STEPS;
  return (has_budget ? spent : now) >= request.step_limit || run_record->is_out_of_time;
}

void observe_clock_call(bool is_step) {
  clock_steps += is_step;
  clock_calls += run_record->reply.armed_at > 0;
}

long next_observed_step(void) {
  if (!is_explored) return NEVER;
  long now = steps_taken();
  run_record->reply.steps = now;
  run_record->reply.elapsed_ns = elapsed(false);
  run_record->own_steps = now - clock_steps;
  /* A program that sets its timer at every yield starts a new stride each time, and would never get to the end of one. */
  if (is_in_window(now + 1) || closing_start != NEVER || is_over_limit(now)) return now + 1;
  long next = smaller(now + smaller(now / 8 + 1, LONGEST_STRIDE), request.step_limit);
  return smaller(smaller(next, next_logged_step()), window_start > now ? window_start : NEVER);
}

static void end_run(enum ending ending) {
  run_record->reply.ending = ending;
  REAL(SYS_exit_group, 0);
}

bool __vclock_is_explored(void) {
  return is_explored;
}

void observe_endless_wait(void) {
  end_run(WAITS_FOR_EVER);
}

/* Names a step by its thread, its site, and how often that thread has been there. */
static bool is_requested_key(const struct event *event) {
  unsigned long visitor = mix(id_of(event->thread), event->site);
  unsigned *visits = counter_for(visitor, true);
  if (visits && !event->is_resumed) ++*visits;
  event_key = (mix(visitor, visits ? *visits : 0) & KEY_MASK) | 1;
  unsigned *wanted = counter_for(event_key, false);
  return wanted && *wanted > 0 && (*wanted)--;
}

static void check_limits(long now) {
  if (closing_start == NEVER && is_over_limit(now)) closing_start = now;
  if (closing_start != NEVER && (!request.log_until || now - closing_start > CLOSING_STEPS)) end_run(OUT_OF_STEPS);
}

bool observe_step(const struct step *step) {
  long now = steps_taken();
  check_limits(now);

  /* A tick at the start of a basic block does the same as one at the next step of another kind. */
  bool is_worth_a_look = is_in_window(now) && kind_of(step) != STEP_BLOCK;
  is_described = is_worth_a_look || closing_start != NEVER || (request.log_until && kind_of(step) != STEP_BLOCK);
  if (!is_described) return false;
  describe_step(step, &this_event);
  if (this_event.is_in_handler) return false;
  this_event.thread->parked_frame = NULL;
  if (closing_start != NEVER) {
    if (now < next_closing_tick) return false;
    next_closing_tick = now + CLOSING_QUANTUM + mix(now, 0) % CLOSING_QUANTUM;
    return true;
  }
  if (is_worth_a_look && request.command == SURVEY) survey(&this_event);
  if (!is_worth_a_look || request.command == SURVEY) return false;
  if (request.command == REPLAY_KEYS || request.command == REPLAY_STEPS) return is_requested_key(&this_event);
  return run_record->reply.tick_count < request.most_ticks && wants_tick(&this_event);
}

static void note_tick(void) {
  struct reply *reply = &run_record->reply;
  if (reply->tick_count == MOST_TICKS) return;
  run_record->ticks[reply->tick_count++] = (struct tick){steps_taken(), event_key, id_of(this_event.thread), this_event.stack[0]};
}

void observe_passage(const struct step *step, bool is_interrupted, bool is_scheduled) {
  bool is_closing = closing_start != NEVER;
  if (!is_described && !(is_interrupted && (is_scheduled || is_in_window(steps_taken())))) return;
  if (!is_described) describe_step(step, &this_event);
  if (request.log_until) {
    long flags = !is_interrupted ? 0 : is_scheduled && !is_closing ? ENTRY_TICK : ENTRY_TIMER;
    log_event(&this_event, flags | (is_closing ? ENTRY_CLOSING : 0));
  }
  if (request.tick_delay_ns) watch_for_lost_update(&this_event, is_interrupted);
  if (is_interrupted) {
    /* A step that will not be described when it is taken again would leave its thread parked for good. */
    bool is_seen_again = this_event.kind == STEP_LOOP ? is_in_window(steps_taken()) : this_event.kind != STEP_BLOCK;
    if (!this_event.is_in_handler && (is_closing || is_seen_again)) {
      this_event.thread->parked_frame = step;
      this_event.thread->parked_at = step->return_address;
    }
    if (is_scheduled && !is_closing) note_tick();
    return;
  }
  if (request.command == LEARN) learn(&this_event);
  if (request.feedback) note_features(&this_event);
  if ((request.command == LEARN || request.command == SEARCH) && !this_event.is_in_handler) note_passage(&this_event);
}
