#include "cases.h"

#include <threads.h>

static mtx_t mutex;
static cnd_t changed;
static tss_t key;
static once_flag once = ONCE_FLAG_INIT;
static int turn, set_ups, destroyed;

static void count_destruction(void *value) { __sync_fetch_and_add(&destroyed, (long)value); }

static void set_up(void) {
  set_ups++;
  EQUAL(tss_create(&key, count_destruction), thrd_success);
}

static int plays(void *side) {
  call_once(&once, set_up);
  EQUAL(tss_set(key, (char *)side + 1), thrd_success);
  for (int round = 0; round < 10; round++) {
    mtx_lock(&mutex);
    while (turn % 2 != (long)side) cnd_wait(&changed, &mutex);
    turn++;
    cnd_broadcast(&changed);
    mtx_unlock(&mutex);
  }
  EQUAL(tss_get(key), (char *)side + 1);
  if (side) thrd_exit(-2);
  return -1;
}

CASE(c11_threads_take_turns) {
  mtx_init(&mutex, mtx_plain);
  cnd_init(&changed);
  thrd_t players[2];
  for (long side = 0; side < 2; side++) EQUAL(thrd_create(&players[side], plays, (void *)side), thrd_success);
  for (int side = 0, result; side < 2; side++) {
    CHECK(!thrd_equal(players[side], thrd_current()));
    EQUAL(thrd_join(players[side], &result), thrd_success);
    EQUAL(result, -1 - side);
  }
  CHECK(turn == 20 && set_ups == 1 && destroyed == 3);
}

static int finds_it_taken(void *arg) {
  (void)arg;
  struct timespec soon = in_ms(CLOCK_REALTIME, 2);
  EQUAL(mtx_trylock(&mutex), thrd_busy);
  return mtx_timedlock(&mutex, &soon);
}

CASE(c11_waits_time_out) {
  mtx_init(&mutex, mtx_timed | mtx_recursive);
  cnd_init(&changed);
  struct timespec soon = in_ms(CLOCK_REALTIME, 2);
  EQUAL(mtx_lock(&mutex), thrd_success);
  EQUAL(cnd_timedwait(&changed, &mutex, &soon), thrd_timedout);
  EQUAL(mtx_lock(&mutex), thrd_success);
  thrd_t thread;
  int result;
  thrd_create(&thread, finds_it_taken, NULL);
  thrd_join(thread, &result);
  EQUAL(result, thrd_timedout);
  OK(thrd_sleep(&(struct timespec){0, 1000}, NULL));
  CHECK(thrd_sleep(&(struct timespec){0, -1}, NULL) < -1);
}
