/* A TCB from set-up to release. */
#ifndef LIFECYCLE_H
#define LIFECYCLE_H

#include "base.h"

#pragma GCC visibility push(hidden)
extern int live_threads; /* those that have not exited */

void initialize_threading(void);
void set_up_main_thread(void);
int set_up_thread(int id, const pthread_attr_t *attr);
void run_destructors(void);
void become_zombie(void);
void bury_zombie(void);
void release_thread(int id);
void forget_other_threads(void);
#pragma GCC visibility pop

#endif
