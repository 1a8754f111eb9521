/* Learns, in a few runs before the search, which sites there are and which of them can race.
 *
 * Two accesses race if different threads make them to one address, one is a write, and no lock is held at both.
 * That is the lockset test of Eraser (Savage and others, 1997). Here it only steers the search.
 */
#include "search.h"

#define SITE_SLOTS 4096
#define SHADOW_SLOTS 16384
#define MOST_PROBES 32

struct access {
  struct site *site;
  const struct thread *thread;
  unsigned long locks;
};

/* The latest accesses to an address. The second read is by another thread than the first. */
BIG static struct shadow {
  long address;
  struct access write, reads[2];
} shadows[SHADOW_SLOTS];

struct site *site_table;
unsigned site_slots = SITE_SLOTS;

/* The site's slot, or the free one that it would get. */
static struct site *slot_for(unsigned id) {
  for (unsigned probe = 0; probe < MOST_PROBES; probe++) {
    struct site *site = &site_table[(id / 2 + probe) % site_slots];
    if (site->id == id || !site->id) return site;
  }
  return NULL;
}

void begin_learning(void) {
  site_table = share(SITE_SLOTS * sizeof *site_table);
}

static void compare(const struct access *earlier, const struct access *later) {
  if (!earlier->site || earlier->thread == later->thread || earlier->locks & later->locks) return;
  earlier->site->is_racy = later->site->is_racy = true;
}

void learn(const struct event *event) {
  struct thread *thread = event->thread;
  if (event->kind == STEP_LOCK) thread->locks |= 1UL << event->address / 8 % 61;
  if (event->kind == STEP_UNLOCK) thread->locks &= ~(1UL << event->address / 8 % 61);
  struct site *site = slot_for(event->site);
  if (!site) return;
  site->id = event->site;
  site->kind = event->kind;
  BIG static unsigned visits[SITE_SLOTS];
  if (!event->is_in_handler && !is_tick_blocked()) site->visits = larger(site->visits, ++visits[site - site_table]);
  if (!is_access(event->kind)) return;

  struct shadow *shadow = &shadows[(unsigned long)event->address / 4 % (SHADOW_SLOTS - 3)];
  if (shadow->address != event->address / 4) {
    shadow->address = event->address / 4;
    shadow->write.site = shadow->reads[0].site = shadow->reads[1].site = NULL;
  }
  struct access access = {site, thread, thread->locks};
  compare(&shadow->write, &access);
  if (event->kind == STEP_READ) {
    if (shadow->reads[0].thread != thread) shadow->reads[1] = shadow->reads[0];
    shadow->reads[0] = access;
    return;
  }
  compare(&shadow->reads[0], &access);
  compare(&shadow->reads[1], &access);
  shadow->write = access;
}

/* From here on the table does not change. It is made small, so that a run touches few pages. */
void finish_learning(void) {
  BIG static struct site final_table[SITE_SLOTS] __attribute__((aligned(4096)));
  const struct site *learnt = site_table, *end = learnt + SITE_SLOTS;
  long count = 0;
  for (const struct site *site = learnt; site < end; site++) count += site->id != 0;
  site_table = final_table;
  site_slots = smaller(2 * count + 1, SITE_SLOTS);
  for (const struct site *site = learnt; site < end; site++) {
    struct site *slot = site->id ? slot_for(site->id) : NULL;
    if (slot) *slot = *site;
  }
}

/* A site that no learning run has reached gets the benefit of the doubt. */
bool may_race(const struct event *event) {
  const struct site *site = slot_for(event->site);
  return !site || !site->id || site->is_racy;
}
