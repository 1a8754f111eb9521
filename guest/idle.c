#include "idle.h"

#include "clock.h"
#include "deadlock.h"
#include "hooks.h"
#include "kernel.h"
#include "lists.h"
#include "outside.h"

/* Shared words are looked at often at first, when an answer is likeliest, and then less and less. */
#define SHORTEST_PAUSE (SECOND / 20000)
#define LONGEST_PAUSE (SECOND / 100)

/* Waits that end within this part of their length of each other, and within this time, count as ending together. */
#define SLACK_DIVISOR 128
#define MOST_SLACK (SECOND / 100)

static long earlier_of(long one, long other) {
  return one == NEVER || (other != NEVER && other < one) ? other : one;
}

/* The virtual clock is slow, so it spreads out sleeps that would end together on a real computer. That would hide the
 * races that follow them. */
static long time_to_wake(void) {
  long first = earliest_deadline();
  if (!first || !has_virtual_clock()) return first;
  long slack = (first - now()) / SLACK_DIVISOR;
  return slack > 0 ? latest_deadline_until(first + earlier_of(slack, MOST_SLACK)) : first;
}

/* A signal handler may post a semaphore or wake a futex. */
static bool handler_could_wake_a_thread(void) {
  for (int id = 1; id < MAXTHREADS; id++) {
    if (threads[id].state != THREAD_WAITING) continue;
    if (threads[id].reason == REASON_SEMAPHORE || threads[id].reason == REASON_FUTEX) return true;
  }
  return false;
}

/* Sleepers without a deadline are in pause(), and mean to wait for a signal. */
static bool is_deadlocked(const idle_terms_t *terms) {
  if (terms->deadline || io_waiters.first || sleeping.first) return false;
  if (word_waiters.first && !is_known_alone()) return false;
  return !(terms->handles_signals && handler_could_wake_a_thread());
}

static void wait_in_kernel(const idle_terms_t *terms) {
  for (long pause = SHORTEST_PAUSE;; pause = pause < LONGEST_PAUSE / 2 ? 2 * pause : LONGEST_PAUSE) {
    long until = earlier_of(terms->deadline, word_waiters.first ? now() + pause : NEVER);
    struct timespec timeout = time_until(until);
    bool timed_out = poll_descriptors(until ? &timeout : NULL, &terms->mask);
    poll_words();
    if (!timed_out || ready.first || until == terms->deadline) return;
  }
}

void wait_while_idle(void) {
  int saved_errno = errno;
  /* Signals get in only during the wait itself, so that none slips between the test and the wait. */
  signals_t before = change_mask(SIG_BLOCK, ASYNCHRONOUS_SIGNALS);
  idle_terms_t terms = idle_terms();
  terms.deadline = earlier_of(terms.deadline, time_to_wake());
  if (!terms.has_work && is_deadlocked(&terms)) report_deadlock();
  if (!terms.has_work) wait_in_kernel(&terms);
  change_mask(SIG_SETMASK, before);
  errno = saved_errno;
}
