/* C11's <threads.h>. Its types have the sizes of the POSIX ones. */
#include "posix.h"

#include <threads.h>

static int status_of(int error) {
  switch (error) {
  case 0: return thrd_success;
  case EBUSY: return thrd_busy;
  case ENOMEM: return thrd_nomem;
  case ETIMEDOUT: return thrd_timedout;
  default: return thrd_error;
  }
}

/* An int comes back in the same register as a pointer, so the function needs no wrapper and keeps its name. */
REPLACES int thrd_create(thrd_t *thread, thrd_start_t function, void *arg) {
  return status_of(ohmthread_create(thread, (void *(*)(void *))(void (*)(void))function, arg));
}

REPLACES int thrd_join(thrd_t thread, int *result) {
  void *value;
  int error = ohmthread_join(thread, &value);
  if (!error && result) *result = (int)(long)value;
  return status_of(error);
}

REPLACES void thrd_exit(int result) {
  pthread_exit((void *)(long)result);
}

REPLACES int thrd_detach(thrd_t thread) {
  return status_of(ohmthread_detach(thread));
}

REPLACES thrd_t thrd_current(void) {
  return self();
}

REPLACES int thrd_equal(thrd_t one, thrd_t other) {
  return one == other;
}

REPLACES void thrd_yield(void) {
  ohmthread_yield();
}

REPLACES int thrd_sleep(const struct timespec *duration, struct timespec *left) {
  int error = clock_nanosleep(CLOCK_MONOTONIC, 0, duration, left);
  return !error ? 0 : error == EINTR ? -1 : -2;
}

REPLACES void call_once(once_flag *flag, void (*function)(void)) {
  ohmthread_once((ohmthread_once_t *)flag, function);
}

REPLACES int mtx_init(mtx_t *mutex, int type) {
  *(ohmthread_mutex_t *)mutex = (ohmthread_mutex_t){.type = type & mtx_recursive ? PTHREAD_MUTEX_RECURSIVE : 0};
  return thrd_success;
}

REPLACES void mtx_destroy(mtx_t *mutex) {
  ohmthread_mutex_destroy((ohmthread_mutex_t *)mutex);
}

REPLACES int mtx_lock(mtx_t *mutex) {
  return status_of(ohmthread_mutex_lock((ohmthread_mutex_t *)mutex));
}

REPLACES int mtx_trylock(mtx_t *mutex) {
  return status_of(ohmthread_mutex_trylock((ohmthread_mutex_t *)mutex));
}

REPLACES int mtx_timedlock(mtx_t *mutex, const struct timespec *until) {
  return status_of(ohmthread_mutex_timedlock((ohmthread_mutex_t *)mutex, until));
}

REPLACES int mtx_unlock(mtx_t *mutex) {
  return status_of(ohmthread_mutex_unlock((ohmthread_mutex_t *)mutex));
}

REPLACES int cnd_init(cnd_t *cond) {
  return status_of(ohmthread_cond_init((ohmthread_cond_t *)cond, NULL));
}

REPLACES void cnd_destroy(cnd_t *cond) {
  ohmthread_cond_destroy((ohmthread_cond_t *)cond);
}

REPLACES int cnd_wait(cnd_t *cond, mtx_t *mutex) {
  return status_of(ohmthread_cond_wait((ohmthread_cond_t *)cond, (ohmthread_mutex_t *)mutex));
}

REPLACES int cnd_timedwait(cnd_t *cond, mtx_t *mutex, const struct timespec *until) {
  return status_of(ohmthread_cond_timedwait((ohmthread_cond_t *)cond, (ohmthread_mutex_t *)mutex, until));
}

REPLACES int cnd_signal(cnd_t *cond) {
  return status_of(ohmthread_cond_signal((ohmthread_cond_t *)cond));
}

REPLACES int cnd_broadcast(cnd_t *cond) {
  return status_of(ohmthread_cond_broadcast((ohmthread_cond_t *)cond));
}

REPLACES int tss_create(tss_t *key, tss_dtor_t destructor) {
  return status_of(pthread_key_create(key, destructor));
}

REPLACES void tss_delete(tss_t key) {
  pthread_key_delete(key);
}

REPLACES void *tss_get(tss_t key) {
  return pthread_getspecific(key);
}

REPLACES int tss_set(tss_t key, void *value) {
  return status_of(pthread_setspecific(key, value));
}
