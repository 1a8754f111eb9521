/* Thread-local storage: each thread has its own errno and its own copy of every __thread variable. */
#ifndef TLS_H
#define TLS_H

#include "base.h"

#pragma GCC visibility push(hidden)
int allocate_tls(int id);
void free_tls(int id);
void load_tls(int id);
void begin_thread_locals(void);
void destroy_thread_locals(void);
void release_malloc_cache(void);
#pragma GCC visibility pop

static inline void *thread_pointer(void) {
  void *pointer;
  __asm__ volatile("mov %%fs:0, %0" : "=r"(pointer));
  return pointer;
}

#endif
