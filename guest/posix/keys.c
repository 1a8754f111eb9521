/* Thread-specific data. */
#include "posix.h"

#include <limits.h>

/* A key's generation is odd while it exists. A value counts only for the generation that it was set in. */
static struct {
  unsigned long generation;
  void (*destructor)(void *);
} keys[PTHREAD_KEYS_MAX];

struct specific {
  unsigned long generation;
  const void *value;
};

static bool is_key(pthread_key_t key) {
  return key < PTHREAD_KEYS_MAX && keys[key].generation % 2 == 1;
}

REPLACES int pthread_key_create(pthread_key_t *key, void (*destructor)(void *)) {
  enter_runtime();
  pthread_key_t free_key = 0;
  while (is_key(free_key)) free_key++;
  if (free_key == PTHREAD_KEYS_MAX) return leave_with(EAGAIN);
  keys[free_key].generation++;
  keys[free_key].destructor = destructor;
  *key = free_key;
  return leave_with(0);
}

REPLACES int pthread_key_delete(pthread_key_t key) {
  enter_runtime();
  if (!is_key(key)) return leave_with(EINVAL);
  keys[key].generation++;
  return leave_with(0);
}

REPLACES void *pthread_getspecific(pthread_key_t key) {
  const struct specific *own = current()->specifics;
  return own && is_key(key) && own[key].generation == keys[key].generation ? (void *)own[key].value : NULL;
}

REPLACES int pthread_setspecific(pthread_key_t key, const void *value) {
  posix_thread_t *me = current();
  if (!is_key(key)) return EINVAL;
  if (!me->specifics && !(me->specifics = calloc(PTHREAD_KEYS_MAX, sizeof *me->specifics))) return ENOMEM;
  me->specifics[key].generation = keys[key].generation;
  me->specifics[key].value = value;
  return 0;
}

void destroy_specifics(void) {
  posix_thread_t *me = current();
  if (!me->specifics) return;
  for (int round = 0; round < PTHREAD_DESTRUCTOR_ITERATIONS; round++) {
    for (pthread_key_t key = 0; key < PTHREAD_KEYS_MAX; key++) {
      void *value = pthread_getspecific(key);
      me->specifics[key].value = NULL;
      if (value && keys[key].destructor) keys[key].destructor(value);
    }
  }
  free(me->specifics);
  me->specifics = NULL;
}
