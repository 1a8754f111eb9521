/* Each of two threads must stop twice, at the right one of forty accesses, while two more threads make noise. */
#include "races.h"

static volatile int stage, noise, seen;

static void chatter(void) {
  for (int i = 0; i < 6; i++) noise++;
}

static void *advance(void *unused) {
  chatter();
  stage = 1;
  stage = 0;
  chatter();
  stage = 2;
  stage = 0;
  chatter();
  return unused;
}

static void *watch(void *unused) {
  if (stage == 1) seen++;
  chatter();
  if (stage == 2) seen++;
#ifndef FIXED
  assert(seen < 2 || stage != 0);
#endif
  return unused;
}

static void *make_noise(void *unused) {
  chatter();
  chatter();
  return unused;
}

int main(void) {
  RUN(make_noise, watch, advance, make_noise);
}
