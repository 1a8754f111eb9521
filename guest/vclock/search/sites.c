/* Learns, in a few runs before the search, which sites there are and which of them can race.
 *
 * Two accesses race if different threads make them to one address, one is a write, and no lock is held at both.
 * That is the lockset test of Eraser (Savage and others, 1997). Here it only steers the search.
 */
#include "search.h"

#include <string.h>
#include <sys/mman.h>

#define SITE_SLOTS 4096
#define SHADOW_SLOTS 16384
#define MOST_PROBES 32

struct access {
  struct site *site;
  const struct thread *thread;
  unsigned long locks;
};

/* The latest accesses to an address. The second read is by another thread than the first. */
static struct shadow {
  long address;
  struct access write, reads[2];
} *shadows;

static struct site learnt_sites[SITE_SLOTS], *site_table;
struct site *known_sites[SITE_SLOTS];
int known_site_count;

/* The site's slot, or the free one that it would get. */
static struct site *slot_for(unsigned id) {
  for (unsigned probe = 0; probe < MOST_PROBES; probe++) {
    struct site *site = &site_table[(id / 2 + probe) % SITE_SLOTS];
    if (site->id == id || !site->id) return site;
  }
  return NULL;
}

void begin_learning(void) {
  int access = PROT_READ | PROT_WRITE;
  site_table = mmap(NULL, sizeof learnt_sites, access, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  shadows = mmap(NULL, SHADOW_SLOTS * sizeof *shadows, access, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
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
  if (!event->is_in_handler && !is_tick_blocked()) site->visits++;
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

/* From here on the table does not change, so that a run depends on its number alone. */
void finish_learning(void) {
  memcpy(learnt_sites, site_table, sizeof learnt_sites);
  munmap(site_table, sizeof learnt_sites);
  munmap(shadows, SHADOW_SLOTS * sizeof *shadows);
  site_table = learnt_sites;
  for (struct site *site = site_table; site < site_table + SITE_SLOTS; site++) {
    if (site->visits) known_sites[known_site_count++] = site;
  }
}

/* A site that no learning run has reached gets the benefit of the doubt. */
bool may_race(const struct event *event) {
  const struct site *site = slot_for(event->site);
  return !site || !site->id || site->is_racy;
}
