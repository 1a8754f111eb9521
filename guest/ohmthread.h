/* ohmthread: preemptive user-level threads. Each function behaves like its pthread_ or sem_ namesake, and the
 * library answers to those names too. All return 0 or an error number, except the semaphores, which set errno. */
#ifndef OHMTHREAD_H
#define OHMTHREAD_H

#include <pthread.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

#ifndef OHMTHREAD_INTERNAL
/* The running thread, or -1 before the first switch. The library's symbol has a longer name, which leaves `tid` free
 * for programs that include only <pthread.h>. */
extern volatile int tid __asm__("ohmthread_tid");
#endif

typedef pthread_t ohmthread_t;

/* Attributes are plain data, so the C library's own serve. */
typedef pthread_attr_t ohmthread_attr_t;
typedef pthread_mutexattr_t ohmthread_mutexattr_t;
typedef pthread_condattr_t ohmthread_condattr_t;
#define ohmthread_attr_init pthread_attr_init
#define ohmthread_attr_destroy pthread_attr_destroy
#define ohmthread_attr_getdetachstate pthread_attr_getdetachstate
#define ohmthread_attr_setdetachstate pthread_attr_setdetachstate
#define ohmthread_attr_getstacksize pthread_attr_getstacksize
#define ohmthread_attr_setstacksize pthread_attr_setstacksize
#define ohmthread_mutexattr_init pthread_mutexattr_init
#define ohmthread_mutexattr_destroy pthread_mutexattr_destroy
#define ohmthread_mutexattr_gettype pthread_mutexattr_gettype
#define ohmthread_mutexattr_settype pthread_mutexattr_settype

/* Threads linked through the prev and next of their TCBs. 0 means none. */
typedef struct {
  int first, last;
} ohmthread_queue_t;

/* These three fit inside the C library's types, with `type` and `shared` where its initialisers put them. */
typedef struct {
  int owner; /* 0 when free */
  unsigned depth;
  ohmthread_queue_t waiters;
  int type;
  int shared;  /* between processes */
  int process; /* the owner's, when shared */
  short protocol, ceiling;
} ohmthread_mutex_t;

typedef struct {
  ohmthread_queue_t waiters;
  int clock;
  int shared;
  unsigned signals, waiting; /* counted only when shared */
} ohmthread_cond_t;

typedef struct {
  unsigned value;
  unsigned reserved;
  int shared;
  ohmthread_queue_t waiters;
} ohmthread_sem_t;

typedef int ohmthread_once_t;

#define OHMTHREAD_MUTEX_INITIALIZER {0, 0, {0, 0}, 0, 0, 0, 0, 0}
#define OHMTHREAD_COND_INITIALIZER {{0, 0}, 0, 0, 0, 0}
#define OHMTHREAD_ONCE_INIT 0

int ohmthread_create(pthread_t *thr, void *(*function)(void *), void *arg);
int ohmthread_create_with(pthread_t *thr, const ohmthread_attr_t *attr, void *(*function)(void *), void *arg);
void ohmthread_exit(void *value_ptr) __attribute__((noreturn));
int ohmthread_join(pthread_t thread, void **value_ptr);
int ohmthread_detach(pthread_t thread);
pthread_t ohmthread_self(void);
int ohmthread_equal(pthread_t one, pthread_t other);
int ohmthread_yield(void);
int ohmthread_once(ohmthread_once_t *once, void (*function)(void));

int ohmthread_mutex_init(ohmthread_mutex_t *mutex, const ohmthread_mutexattr_t *attr);
int ohmthread_mutex_destroy(ohmthread_mutex_t *mutex);
int ohmthread_mutex_lock(ohmthread_mutex_t *mutex);
int ohmthread_mutex_trylock(ohmthread_mutex_t *mutex);
int ohmthread_mutex_timedlock(ohmthread_mutex_t *mutex, const struct timespec *until);
int ohmthread_mutex_clocklock(ohmthread_mutex_t *mutex, int clock, const struct timespec *until);
int ohmthread_mutex_unlock(ohmthread_mutex_t *mutex);

int ohmthread_cond_init(ohmthread_cond_t *cond, const ohmthread_condattr_t *attr);
int ohmthread_cond_destroy(ohmthread_cond_t *cond);
int ohmthread_cond_wait(ohmthread_cond_t *cond, ohmthread_mutex_t *mutex);
int ohmthread_cond_timedwait(ohmthread_cond_t *cond, ohmthread_mutex_t *mutex, const struct timespec *until);
int ohmthread_cond_clockwait(ohmthread_cond_t *cond, ohmthread_mutex_t *mutex, int clock, const struct timespec *until);
int ohmthread_cond_signal(ohmthread_cond_t *cond);
int ohmthread_cond_broadcast(ohmthread_cond_t *cond);

int ohmthread_sem_init(ohmthread_sem_t *sem, int shared, unsigned value);
int ohmthread_sem_destroy(ohmthread_sem_t *sem);
int ohmthread_sem_wait(ohmthread_sem_t *sem);
int ohmthread_sem_trywait(ohmthread_sem_t *sem);
int ohmthread_sem_timedwait(ohmthread_sem_t *sem, const struct timespec *until);
int ohmthread_sem_clockwait(ohmthread_sem_t *sem, int clock, const struct timespec *until);
int ohmthread_sem_post(ohmthread_sem_t *sem);
int ohmthread_sem_getvalue(ohmthread_sem_t *sem, int *value);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
