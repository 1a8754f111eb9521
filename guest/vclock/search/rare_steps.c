/* Finds the steps that a long program takes late and seldom, such as adding a thread's result to a total. A window at a
 * random place would hardly ever hold one, so a single run surveys the whole program, and later runs aim at them. */
#include "search.h"

#define SURVEY_SLOTS 4096
#define MOST_SURVEY_PROBES 32
#define MOST_KEPT_VISITS 8
#define MOST_RARE_VISITS 1000

/* In the order in which they are tried. */
enum interest { SHARED_WRITE, SHARED_READ_OR_SYNC, OTHER_STEP };

static struct surveyed_site {
  unsigned id, kept;
  enum interest interest;
  long visits;
  long steps[MOST_KEPT_VISITS]; /* its first visits after the usual window */
} *surveyed;

void begin_survey(void) {
  surveyed = share(SURVEY_SLOTS * sizeof *surveyed);
}

static struct surveyed_site *surveyed_slot(unsigned id) {
  for (unsigned probe = 0; probe < MOST_SURVEY_PROBES; probe++) {
    struct surveyed_site *site = &surveyed[(id / 2 + probe) % SURVEY_SLOTS];
    if (site->id == id || !site->id) return site;
  }
  return NULL;
}

static enum interest interest_of(const struct event *event) {
  if (!event->address || event->is_own_stack) return OTHER_STEP;
  return event->kind == STEP_WRITE ? SHARED_WRITE : SHARED_READ_OR_SYNC;
}

void survey(const struct event *event) {
  struct surveyed_site *site = surveyed_slot(event->site);
  if (!site || event->is_resumed) return;
  site->id = event->site;
  bool is_late = steps_taken() - run_record->reply.armed_at >= WINDOW_STEPS;
  if (++site->visits > MOST_RARE_VISITS || !is_late || site->kept >= MOST_KEPT_VISITS || is_tick_blocked()) return;
  site->interest = interest_of(event);
  site->steps[site->kept++] = steps_taken();
}

static unsigned rare_visits(const struct surveyed_site *site) {
  return site->visits <= MOST_RARE_VISITS ? smaller(site->kept, MOST_KEPT_VISITS) : 0;
}

long count_rare_steps(void) {
  long count = 0;
  for (const struct surveyed_site *site = surveyed; site < surveyed + SURVEY_SLOTS; site++) count += rare_visits(site);
  return count;
}

long rare_step(long index) {
  for (enum interest interest = SHARED_WRITE; interest <= OTHER_STEP; interest++) {
    for (unsigned visit = 0; visit < MOST_KEPT_VISITS; visit++) {
      for (const struct surveyed_site *site = surveyed; site < surveyed + SURVEY_SLOTS; site++) {
        if (visit < rare_visits(site) && site->interest == interest && index-- == 0) return site->steps[visit];
      }
    }
  }
  return 0;
}
