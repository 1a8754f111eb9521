/* The runtime's way to the kernel. It avoids the C library's functions, since posix/ replaces many of them. */
#ifndef KERNEL_H
#define KERNEL_H

#include "base.h"

/* QEMU 7.2 to 9.0 enters signal handlers with a misaligned stack. */
#define SIGNAL_HANDLER __attribute__((force_align_arg_pointer))

#define ASYNCHRONOUS_SIGNALS \
  (~(SIGNAL_BIT(SIGSEGV) | SIGNAL_BIT(SIGBUS) | SIGNAL_BIT(SIGFPE) | SIGNAL_BIT(SIGILL) | SIGNAL_BIT(SIGTRAP)))

#define MASK_OF(uc) (*(signals_t *)&(uc)->uc_sigmask)

/* Like syscall(): it takes up to six arguments, and returns -1 with errno set. */
#define SYSTEM_CALL(...) SYSTEM_CALL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define SYSTEM_CALL_PADDED(number, a, b, c, d, e, f, ...) \
  system_call(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))

/* What `ohmscope explore` is told of. vclock/search/search.h has the same list. */
typedef enum { SAW_CYCLE = 1, SAW_DEADLOCK = 2, SAW_TIME_OUT = 4 } sighting_t;

/* These are there when the program is built for the virtual clock. */
bool __vclock_is_explored(void) __attribute__((weak));
bool __vclock_is_alone(void) __attribute__((weak));
void __vclock_note(long sighting) __attribute__((weak));

/* glibc's own sigaction(). */
int __sigaction(int signo, const struct sigaction *action, struct sigaction *old);

#pragma GCC visibility push(hidden)
extern int process_id; /* 0 until threading is initialised */

long enter_kernel(long number, long a, long b, long c, long d, long e, long f);
long system_call(long number, long a, long b, long c, long d, long e, long f);
int read_clock(clockid_t clock, struct timespec *time);
bool has_virtual_clock(void);
bool is_explored(void);
void tell_search(sighting_t sighting);
bool is_known_alone(void);
signals_t change_mask(int how, signals_t signals);
void install_handler(int signo, void (*handler)(int, siginfo_t *, void *), int flags);
#pragma GCC visibility pop

/* raise(), but without a trip through the C library, where no switch could take place. ohmscope tells a voluntary
 * switch by these two instructions. */
static inline void raise_here(int signo) {
  long target = process_id ? process_id : getpid();
  __asm__ volatile("mov %0, %%eax; syscall"
                   :
                   : "i"(SYS_tkill), "D"(target), "S"((long)signo)
                   : "rax", "rcx", "r11", "memory");
}

#endif
