/* Stacks, their guard pages, and the report when one is hit. */
#include "internal.h"

#include <sys/mman.h>

#define PAGE 4096UL
#define GUARD_SIZE (16 * PAGE)
#define HANDLER_STACK_SIZE (32 * PAGE)

/* QEMU keeps a record of every page that was ever mapped, so new stacks go where old ones were. */
static void *vacated[MAXTHREADS];
static int vacated_count;

static size_t whole_pages(size_t size) {
  return (size + PAGE - 1) & ~(PAGE - 1);
}

size_t default_stack_size(void) {
  static size_t size;
  if (!size) size = setting("OHMTHREAD_STACK_KB", 16, 1L << 22, 1024) * 1024;
  return size;
}

int allocate_stack(int id, const pthread_attr_t *attr) {
  void *given = NULL;
  size_t size = 0, guard = 0;
  if (attr) {
    pthread_attr_getstack(attr, &given, &size);
    pthread_attr_getguardsize(attr, &guard);
  }
  /* glibc stores the top of the stack, which is null when only a size was set. */
  bool brought = (unsigned long)given + size != 0;
  if (!size) size = default_stack_size();
  if (brought) {
    threads[id].stack = memset(given, 0, size); /* what is not zero later on has been used */
    threads[id].stack_size = size;
    return 0;
  }

  if ((size | guard) >> 47) return EAGAIN;
  size = whole_pages(size);
  guard = guard > GUARD_SIZE ? whole_pages(guard) : GUARD_SIZE;
  void *hint = vacated_count ? vacated[--vacated_count] : NULL;
  char *mapping = mmap(hint, guard + size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
  if (mapping == MAP_FAILED) return EAGAIN;
  if (mprotect(mapping + guard, size, PROT_READ | PROT_WRITE) != 0) {
    munmap(mapping, guard + size);
    return EAGAIN;
  }
  threads[id].stack = mapping + guard;
  threads[id].stack_size = size;
  extras[id].guard_size = guard;
  return 0;
}

void free_stack(int id) {
  size_t guard = extras[id].guard_size;
  if (threads[id].stack && guard) {
    char *mapping = (char *)threads[id].stack - guard;
    munmap(mapping, guard + threads[id].stack_size);
    vacated[vacated_count++] = mapping;
  }
  threads[id].stack = NULL;
}

/* Sets the address that the running thread's function returns to, and gives the old one. A debugger may have put a
 * trap there, which the unwinder would read through and crash on. */
void *swap_final_return(void *address) {
  void **slot = (void **)threads[self()].rsp;
  return slot ? __atomic_exchange_n(slot, address, __ATOMIC_RELAXED) : NULL;
}

SIGNAL_HANDLER static void report_overflow(int signo, siginfo_t *info, void *context) {
  const tcb_t *thread = &threads[self()];
  unsigned long fault = (unsigned long)info->si_addr, low = (unsigned long)thread->stack;
  unsigned long rsp = ((ucontext_t *)context)->uc_mcontext.gregs[REG_RSP];
  bool faulted = info->si_code > 0;
  if (faulted && low && fault < low && fault + PAGE >= rsp) {
    complain("ohmthread: stack overflow in %s, whose stack has %zu KiB\n"
             "Give it more with pthread_attr_setstacksize() or OHMTHREAD_STACK_KB.\n",
             describe_thread(self()), thread->stack_size / 1024);
  } else if (faulted && !low && fault + PAGE - rsp < GUARD_SIZE) {
    complain("ohmthread: stack overflow in %s\nGive it more with ulimit -s.\n", describe_thread(self()));
  }
  /* The instruction faults again on return, and this time that ends the process. */
  __sigaction(signo, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
  *(signals_t *)&((ucontext_t *)context)->uc_sigmask |= SIGNAL_BIT(SIGALRM);
  if (!faulted) raise_here(signo);
}

/* The handlers get a stack of their own: a full one has no room for them, and a thread's holds only its own frames. */
void watch_for_overflow(void) {
  static char handler_stack[HANDLER_STACK_SIZE] __attribute__((aligned(64)));
  sigaltstack(&(stack_t){.ss_sp = handler_stack, .ss_size = sizeof handler_stack}, NULL);
  if (actions[SIGSEGV].sa_handler == SIG_DFL) install_handler(SIGSEGV, report_overflow);
}
