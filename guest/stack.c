#include "stack.h"

#include <sys/mman.h>

#include "kernel.h"
#include "names.h"
#include "report.h"

#define PAGE 4096UL
#define GUARD_SIZE (16 * PAGE)
#define HANDLER_STACK_SIZE (32 * PAGE)
#define MOST_SPARE_STACKS 16

/* Stacks of the default size that are kept for the next threads, since mapping one is most of what a thread costs. */
static char *spare_stacks[MOST_SPARE_STACKS];
static int spare_stack_count;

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

static char *map_stack(size_t size, size_t guard) {
  void *hint = vacated_count ? vacated[--vacated_count] : NULL;
  char *mapping = mmap(hint, guard + size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
  if (mapping == MAP_FAILED) return NULL;
  if (mprotect(mapping + guard, size, PROT_READ | PROT_WRITE) == 0) return mapping + guard;
  munmap(mapping, guard + size);
  return NULL;
}

static void unmap_stack(char *stack, size_t size, size_t guard) {
  munmap(stack - guard, guard + size);
  if (vacated_count < MAXTHREADS) vacated[vacated_count++] = stack - guard;
}

/* QEMU before 7.1 accepts the advice to drop pages, and does nothing. */
static bool can_drop_pages(char *stack) {
  static int answer = -1;
  if (answer == -1) {
    *stack = 1;
    madvise(stack, PAGE, MADV_DONTNEED);
    answer = *(volatile char *)stack == 0;
  }
  return answer;
}

/* A stack starts as zeros, so that a debugger can see how much of it has been used. The top page will be needed again,
 * so it is cleared in place. */
static char *reuse_stack(size_t size) {
  char *stack = spare_stacks[--spare_stack_count];
  if (can_drop_pages(stack) && madvise(stack, size - PAGE, MADV_DONTNEED) == 0) {
    memset(stack + size - PAGE, 0, PAGE);
    return stack;
  }
  unmap_stack(stack, size, GUARD_SIZE);
  return map_stack(size, GUARD_SIZE);
}

static bool is_usual(size_t size, size_t guard) {
  return size == whole_pages(default_stack_size()) && guard == GUARD_SIZE;
}

int allocate_stack(int id, const pthread_attr_t *attr) {
  void *given = NULL;
  size_t size = 0, guard = 0;
  if (attr) {
    pthread_attr_getstack(attr, &given, &size);
    pthread_attr_getguardsize(attr, &guard);
  }
  /* glibc stores the top of the stack, which is null when only a size was set. */
  unsigned long top = (unsigned long)given + size;
  if (top && !size) return EINVAL;
  if (top) {
    threads[id].stack = memset(given, 0, size);
    threads[id].stack_size = size;
    return 0;
  }

  if ((size | guard) >> 47) return EAGAIN;
  size = whole_pages(size ? size : default_stack_size());
  guard = guard > GUARD_SIZE ? whole_pages(guard) : GUARD_SIZE;
  threads[id].stack = spare_stack_count && is_usual(size, guard) ? reuse_stack(size) : map_stack(size, guard);
  if (!threads[id].stack) return EAGAIN;
  threads[id].stack_size = size;
  extras[id].guard_size = guard;
  return 0;
}

void free_stack(int id) {
  char *stack = threads[id].stack;
  size_t size = threads[id].stack_size, guard = extras[id].guard_size;
  threads[id].stack = NULL;
  if (!stack || !guard) return;
  if (is_usual(size, guard) && spare_stack_count < MOST_SPARE_STACKS) spare_stacks[spare_stack_count++] = stack;
  else unmap_stack(stack, size, guard);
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
  MASK_OF((ucontext_t *)context) |= SIGNAL_BIT(SIGALRM);
  if (!faulted) raise_here(signo);
}

/* The handlers get a stack of their own: a full one has no room for them, and a thread's holds only its own frames. */
void use_handler_stack(void) {
  static char handler_stack[HANDLER_STACK_SIZE] __attribute__((aligned(64)));
  stack_t stack = {.ss_sp = handler_stack, .ss_size = sizeof handler_stack};
  SYSTEM_CALL(SYS_sigaltstack, &stack);
}

void watch_for_overflow(void) {
  struct sigaction current;
  __sigaction(SIGSEGV, NULL, &current);
  if (current.sa_handler == SIG_DFL) install_handler(SIGSEGV, report_overflow, SA_ONSTACK);
}
