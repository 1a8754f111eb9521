#include "lifecycle.h"

#include <sys/auxv.h>

#include "clock.h"
#include "fpu.h"
#include "hooks.h"
#include "kernel.h"
#include "lists.h"
#include "preempt.h"
#include "stack.h"
#include "tls.h"

/* While this is set, C++ code counts references without atomic instructions. */
extern char __libc_single_threaded __attribute__((weak));

int live_threads;

/* The latest thread to end, whose stack is still there. */
static int zombie;

static void activate(int id) {
  static unsigned long serial;
  prepare_fpu(id);
  extras[id].mask = change_mask(SIG_BLOCK, 0) & ~SIGNAL_BIT(SIGALRM); /* inherited from the creator */
  threads[id].serial = ++serial;
  thread_count++;
  live_threads++;
  set_state(id, THREAD_ACTIVE);
}

/* The fork server of `ohmscope explore` calls this, so that each of its runs does not look at the libraries again. */
void ohmthread_prepare_for_forks(void) {
  if (getauxval(AT_BASE) == 0) return; /* a static program has no unwind tables before its constructors */
  prepare_tls();
  prepare_preemption();
}

/* Main has a stack and thread-local variables already. Its registers are saved by the first switch. */
void set_up_main_thread(void) {
  process_id = getpid();
  if (&__libc_single_threaded) __libc_single_threaded = 0;
  threads[1].tls = thread_pointer();
  threads[1].started = 1;
  activate(1);
  prepare_preemption();
  use_handler_stack();
  watch_for_overflow();
  on_threading_started();
}

static void free_memory(int id) {
  free_stack(id);
  free_tls(id);
}

/* Gives a new thread its stack and the rest. Returns 0 or an error number. */
int set_up_thread(int id, const pthread_attr_t *attr) {
  threads[id] = (tcb_t){0};
  extras[id] = (extra_t){0};
  int error = allocate_stack(id, attr);
  if (!error) error = allocate_tls(id);
  if (error) {
    free_memory(id);
    append(&unused, id);
    return error;
  }
  int detach_state = PTHREAD_CREATE_JOINABLE;
  if (attr) pthread_attr_getdetachstate(attr, &detach_state);
  threads[id].detached = detach_state == PTHREAD_CREATE_DETACHED;
  on_thread_created(id, attr);
  activate(id);
  return 0;
}

void run_destructors(void) {
  on_thread_exiting();
  destroy_thread_locals();
  release_malloc_cache();
}

void release_thread(int id) {
  if (id == zombie) zombie = 0;
  free_memory(id);
  free_fpu(id);
  set_state(id, THREAD_NO_SUCH_STATE);
  thread_count--;
  if (id != 1) append(&unused, id);
}

void bury_zombie(void) {
  if (!zombie || zombie == tid) return;
  if (threads[zombie].detached) release_thread(zombie);
  else free_memory(zombie);
  zombie = 0;
}

void become_zombie(void) {
  bury_zombie();
  zombie = self();
  live_threads--;
  wake_all(&extras[zombie].joiner);
}

/* Only the thread that forked lives on in the child. */
void forget_other_threads(void) {
  process_id = getpid();
  for (int id = 1; id < MAXTHREADS; id++) {
    if (threads[id].state == THREAD_NO_SUCH_STATE) continue;
    /* The child may still use data of the others, and glibc has put the survivor's area on a list of its own. */
    extras[id].owns_tls = false;
    if (id == self()) continue;
    extras[id].guard_size = 0;
    withdraw(id);
    release_thread(id);
  }
  live_threads = 1;
  reset_cpu_time();
  start_quantum();
}
