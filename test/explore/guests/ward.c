/* Two nurses share the records of a ward without a lock. argv[1] names the chore that both of them do. */
#include <assert.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

static struct {
  unsigned number : 12, is_fed : 1, is_washed : 1;
  bool is_asleep;
} patient;

static struct pressure {
  long upper, lower, pulse;
} chart;

static char *note;
static int beds_taken;
static bool is_made[2];

static void discard(bool is_first) {
  char *mine = note;
  note = NULL;
  free(mine);
}

static void drop(bool is_first) {
  if (note) free(note);
  note = NULL;
}

static void tend(bool is_first) {
  if (is_first) patient.is_fed = true;
  else patient.is_washed = true;
}

static void measure(bool is_first) {
  if (is_first) {
    struct pressure reading = {120, 80, 60};
    chart = reading;
  } else {
    struct pressure copy = chart;
    assert(!copy.lower == !copy.pulse);
  }
}

static void make_bed(bool is_first) {
  is_made[beds_taken++] = true;
}

static void file_away(const char *text, int depth);

static void archive(bool is_first) {
  if (!note) return;
  file_away(note, 20);
  note = NULL;
}

static void (*chore)(bool is_first);

static void *nurse(void *is_first) {
  chore(is_first);
  return NULL;
}

int main(int argc, char **argv) {
  static const char *const names[] = {"discard", "drop", "tend", "measure", "make-bed", "archive"};
  static void (*const chores[])(bool) = {discard, drop, tend, measure, make_bed, archive};
  for (int i = 0; i < 6; i++) {
    if (strcmp(argv[1], names[i]) == 0) chore = chores[i];
  }
  note = strdup("no salt");

  pthread_t day, night;
  pthread_create(&day, NULL, nurse, &day);
  pthread_create(&night, NULL, nurse, NULL);
  pthread_join(day, NULL);
  pthread_join(night, NULL);

  if (chore == tend) assert(patient.is_fed && patient.is_washed);
  for (int bed = 0; chore == make_bed && bed < 2; bed++) assert(is_made[bed]);
}

/* This stands for a template of the C++ library, whose calls go deeper than the log's stacks. */
#line 1 "/usr/include/archive.h"
static void file_away(const char *text, int depth) {
  if (depth > 0) file_away(text, depth - 1);
  else if (!text) abort();
}
