/* Counts the steps, and decides which of them a signal interrupts. */
#include "vclock.h"

/* On a real machine a handler is over long before its timer expires again, even one that searches a big table. */
#define LONGEST_HANDLER 65536

/* What a signal or a look at the clock takes, so that no slice is shorter than a trace can tell. */
#define KERNEL_NS 1000

struct vclock __vclock = {.heartbeat_at = NEVER};
BIG long __vclock_schedule[MOST_TICKS];

static long last_interrupt = -LONGEST_HANDLER;

static long next_scheduled_step(void) {
  bool has_more = __vclock.scheduled_ticks < __vclock.schedule_length;
  return has_more ? __vclock_schedule[__vclock.scheduled_ticks] : NEVER;
}

static long step_at(long time, bool counts_cpu) {
  return time == NEVER ? NEVER : steps_taken() + (time - elapsed(counts_cpu) + STEP_NS - 1) / STEP_NS;
}

static long step_of_expiry(const struct timer *timer) {
  long step = step_at(timer->due, timer->counts_cpu);
  return step < __vclock.timer_from && timer == scheduler_timer() ? __vclock.timer_from : step;
}

/* Sets the countdown to run out at the next step at which something is to be done. */
void recount(void) {
  long next = smaller(next_scheduled_step(), next_observed_step()), now = steps_taken();
  next = smaller(next, step_at(__vclock.heartbeat_at, false));
  long expiry = NEVER;
  for (int slot = 0; slot < timer_slots; slot++) expiry = smaller(expiry, step_of_expiry(&vclock_timers[slot]));
  __vclock.is_timer_armed = expiry != NEVER;
  long free_steps = larger(smaller(smaller(next, expiry) - now - 1, INT_MAX), 0);
  /* A debugger may look in between, and must not see a time that lies ahead. */
  volatile struct vclock *clock = &__vclock;
  clock->horizon = 0;
  clock->countdown = free_steps;
  clock->horizon = now + free_steps;
}

void beat_if_due(void) {
  if (elapsed(false) < __vclock.heartbeat_at) return;
  __vclock.heartbeat_at = NEVER;
  __vclock_heartbeat();
}

/* Reading a clock takes a step, so that a library which polls it sees it move. */
long read_clock(bool counts_cpu) {
  __vclock.horizon++;
  if (is_explored) observe_clock_call(true);
  __vclock.idle_ns += KERNEL_NS;
  recount();
  return elapsed(counts_cpu);
}

static bool is_blocked(const struct timer *timer) {
  return blocked_signals() & SIGNAL_BIT(timer->signo);
}

/* A tick of a schedule or of the search stands for the timer having run out early. None is kept for later. */
static struct timer *chosen_tick(const struct step *step) {
  bool is_wanted = is_explored && observe_step(step);
  for (; next_scheduled_step() <= steps_taken(); __vclock.scheduled_ticks++) is_wanted = true;
  struct timer *timer = is_wanted ? scheduler_timer() : NULL;
  if (!timer || is_blocked(timer)) return NULL;
  __vclock.idle_ns += __vclock.tick_delay_ns;
  restart(timer);
  return timer;
}

static struct timer *expired_timer(void) {
  for (struct timer *timer = vclock_timers; timer < vclock_timers + timer_slots; timer++) {
    if (step_of_expiry(timer) > steps_taken()) continue;
    expire(timer);
    if (!is_blocked(timer)) return timer;
    /* The kernel keeps the signal until the mask opens. If the handler is still at work, that would skip a thread. */
    if (!timer->interval || steps_taken() - last_interrupt >= LONGEST_HANDLER) send_signal(timer);
  }
  return NULL;
}

__attribute__((visibility("hidden"))) void take_step(const struct step *step) {
  /* An interrupted step is taken again from its call, which skips the decrement. */
  if (__vclock.countdown >= 0) __vclock.countdown--;
  beat_if_due();
  struct timer *timer = chosen_tick(step);
  bool is_scheduled = timer;
  if (!timer) timer = expired_timer();
  if (!timer && kind_of(step) == STEP_INPUT) timer = wait_for_stream(step);
  if (!timer && kind_of(step) == STEP_OPEN && is_explored) observe_opening(step);
  if (is_explored) observe_passage(step, timer, is_scheduled);
  if (timer) __vclock.idle_ns += KERNEL_NS;
  recount();
  if (!timer) return;
  last_interrupt = steps_taken();
  interrupt_step(step, timer);
}
