/* Locking and unlocking from inside the runtime. */
#ifndef MUTEX_H
#define MUTEX_H

#include "posix.h"

#pragma GCC visibility push(hidden)
int lock_mutex(ohmthread_mutex_t *mutex, clockid_t clock, const struct timespec *until);
int unlock_mutex(ohmthread_mutex_t *mutex);
#pragma GCC visibility pop

#endif
