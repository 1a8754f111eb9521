/* Each program in this folder has one race, which -DFIXED mends. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

typedef void *body_t(void *);

/* Starts a thread for each function, which gets its index, and waits for them all. */
static inline void run_all(int count, body_t *const bodies[]) {
  pthread_t threads[count];
  for (long i = 0; i < count; i++) pthread_create(&threads[i], NULL, bodies[i], (void *)i);
  for (int i = 0; i < count; i++) pthread_join(threads[i], NULL);
}

#define RUN(...) run_all(sizeof((body_t *[]){__VA_ARGS__}) / sizeof(body_t *), (body_t *[]){__VA_ARGS__})

/* Many threads with one function, and one with another at the given place among them. */
static inline void run_crowd(int count, body_t *many, body_t *one, int place) {
  body_t *bodies[count];
  for (int i = 0; i < count; i++) bodies[i] = i == place ? one : many;
  run_all(count, bodies);
}
