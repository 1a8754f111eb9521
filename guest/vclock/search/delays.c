/* Runs whose ticks take time, so that a thread is held up while others sleep and wake.
 *
 * Such a delay also ends time-outs and overturns an order that rests on sleeps, and a program may rightly count on
 * neither happening. So the run is judged only if it shows a fault that no choice of times would mend. */
#include "search.h"

void __vclock_note(long sighting) {
  run_record->sightings |= sighting;
}

/* Only ohmthread tells of deadlocks and time-outs, so the waits of another scheduler are of no use. */
void observe_wait(long ns) {
  if (&ohmthread_tid) run_record->reply.longest_wait_ns = larger(run_record->reply.longest_wait_ns, ns);
}

static bool has_just_read(const struct thread *thread, long address) {
  for (int i = 0; i < KEPT_READS; i++) {
    if (thread->last_reads[i] == address) return true;
  }
  return false;
}

/* A thread reads a place, is held up, and then writes over what another thread has put there meanwhile. */
void watch_for_lost_update(const struct event *event, bool is_interrupted) {
  struct thread *thread = event->thread;
  if (event->kind == STEP_READ && !is_interrupted) thread->last_reads[thread->read_count++ % KEPT_READS] = event->address;
  if (event->kind != STEP_WRITE || !has_just_read(thread, event->address)) return;
  if (!event->is_resumed) thread->value_when_parked = value_before(event);
  else if (value_before(event) != thread->value_when_parked) __vclock_note(SAW_LOST_UPDATE);
}

bool is_judged(void) {
  long seen = run_record->sightings;
  if (!request.tick_delay_ns || seen & SAW_CYCLE) return true;
  return seen & (SAW_DEADLOCK | SAW_LOST_UPDATE) && !(seen & SAW_TIME_OUT);
}
