/* Builds on the runs that got somewhere new, as a coverage-guided fuzzer does.
 *
 * A bug that needs many well-placed ticks is hardly ever hit in one go, but each stage on the way to it tends to
 * show: a read gets a value, or gets it from a write, that it never got before. A run that shows such a read is
 * kept up to that step. Later runs repeat its ticks, and go their own way from there.
 */
#include "search.h"

#include <string.h>

#define FEATURE_BITS (1 << 15)
#define WRITER_SLOTS 251
#define MOST_PREFIXES 256
#define LONGEST_PREFIX 256

/* Larger values are mostly addresses, which differ from one search to the next. */
#define LARGEST_VALUE 4096

struct prefix {
  long length, end, window_start, uses;
  long ticks[LONGEST_PREFIX];
};

static unsigned char *features;
static struct prefix *prefixes;
static long prefix_count;

void forget_corpus(void) {
  if (!features) features = share(FEATURE_BITS / 8), prefixes = share(MOST_PREFIXES * sizeof *prefixes);
  memset(features, 0, FEATURE_BITS / 8);
  prefix_count = 0;
}

void note_features(const struct event *event) {
  BIG static struct { long address; unsigned site, thread; } writers[WRITER_SLOTS] __attribute__((aligned(4096)));
  if (!is_access(event->kind) || !may_race(event)) return;
  unsigned slot = (unsigned long)event->address / 4 % WRITER_SLOTS;
  if (event->kind != STEP_WRITE) {
    bool is_known = writers[slot].address == event->address;
    unsigned long origin = is_known ? writers[slot].site + (writers[slot].thread == id_of(event->thread)) : 0;
    long value = (int)value_before(event);
    unsigned bit = mix(mix(event->site, origin), event->size < 8 || value_before(event) < LARGEST_VALUE ? value : 0) % FEATURE_BITS;
    if (!(features[bit / 8] & 1 << bit % 8)) {
      features[bit / 8] |= 1 << bit % 8;
      run_record->novel_step = steps_taken();
    }
  }
  if (event->kind == STEP_READ) return;
  writers[slot].address = event->address;
  writers[slot].site = event->site;
  writers[slot].thread = id_of(event->thread);
}

void keep_if_novel(void) {
  long end = run_record->novel_step, length = 0;
  while (length < run_record->reply.tick_count && run_record->ticks[length].step <= end) length++;
  if (!end || length > LONGEST_PREFIX) return;
  struct prefix *prefix = &prefixes[prefix_count++ % MOST_PREFIXES];
  prefix->length = length;
  prefix->end = end;
  prefix->window_start = request.window_start;
  prefix->uses = 0;
  for (long i = 0; i < length; i++) prefix->ticks[i] = run_record->ticks[i].step;
}

/* Puts a kept run's first ticks into the request. Of a few prefixes, the one that has been used least wins. */
bool choose_prefix(void) {
  if (prefix_count == 0) return false;
  struct prefix *best = NULL;
  for (int i = 0; i < 6; i++) {
    struct prefix *other = &prefixes[draw(smaller(prefix_count, MOST_PREFIXES))];
    if (!best || other->uses < best->uses) best = other;
  }
  best->uses++;
  prefix_end = larger(best->end - draw(1 << draw(6)), 0);
  request.window_start = best->window_start;
  for (long i = 0; i < best->length && best->ticks[i] <= prefix_end; i++) requested_ticks[request.tick_count++] = best->ticks[i];
  return true;
}
