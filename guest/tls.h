/* Thread-local storage: each thread has its own errno and its own copy of every __thread variable. */
#ifndef TLS_H
#define TLS_H

#include "base.h"

#include <asm/prctl.h>

#pragma GCC visibility push(hidden)
extern bool may_write_fs_base;

void prepare_tls(void);
int allocate_tls(int id);
void free_tls(int id);
void begin_thread_locals(void);
void destroy_thread_locals(void);
void release_malloc_cache(void);
#pragma GCC visibility pop

static inline void *thread_pointer(void) {
  void *pointer;
  __asm__ volatile("mov %%fs:0, %0" : "=r"(pointer));
  return pointer;
}

/* The signal frame has no place for the base of fs. Older kernels and CPUs need a system call to set it. */
static inline void load_tls(int id) {
  long call = SYS_arch_prctl;
  if (may_write_fs_base) __asm__ volatile("wrfsbase %0" : : "r"(threads[id].tls) : "memory");
  else __asm__ volatile("syscall" : "+a"(call) : "D"(ARCH_SET_FS), "S"(threads[id].tls) : "rcx", "r11", "memory");
}

#endif
