/* The virtual clock. A program that is built for it counts its own steps, and those steps are its time.
 *
 * src/toolchain/clock/instrument.ts puts a step before each access to shared memory, each call of a library, each return
 * and in each loop. A step decrements `__vclock.countdown`, and calls __vclock_step only when that runs out.
 *
 * The code that a step runs must leave errno and the vector registers alone, so it never calls the C library.
 */
#ifndef VCLOCK_H
#define VCLOCK_H

#undef _FORTIFY_SOURCE
#define _GNU_SOURCE
#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/syscall.h>
#include <sys/types.h>
#include <time.h>

/* Stands in for the C library's function, unless the program or ohmthread has one of that name. */
#define REPLACES __attribute__((weak))

/* A run of the search pays for each page that it touches, so big tables stay out from between the small variables. */
#define BIG __attribute__((section(".bss.big")))

#define SECOND 1000000000L
#define STEP_NS 100
#define NEVER LONG_MAX
#define MOST_TICKS 8192

typedef unsigned long signals_t;
#define SIGNAL_BIT(signo) (1UL << ((signo)-1))

/* src/target/guest-clock.ts reads and writes this, in this order. */
struct vclock {
  long countdown, horizon; /* the steps so far are horizon - countdown */
  long idle_ns;            /* the time spent in the kernel, mostly in waits */
  long quantum_ns;         /* the period of the scheduler's timer */
  long is_timer_armed;
  long scheduled_ticks; /* how many of __vclock_schedule have had their turn */
  long seed;
  long timer_from; /* before this step, the scheduler's timer expires only in waits */
  long schedule_length;
  long tick_delay_ns; /* how long each of those ticks takes */
  long heartbeat_at; /* when the debugger wants to have a look */
};

extern struct vclock __vclock;
extern long __vclock_schedule[MOST_TICKS]; /* the steps that get a tick, in rising order */

/* ohmthread's running thread. Its address is null in a program that has a scheduler of its own. */
extern volatile int ohmthread_tid __attribute__((weak));

/* These do nothing, and are there for the debugger's breakpoints. */
void __vclock_heartbeat(void);
void __vclock_first_arming(void);

/* Like syscall(), on the virtual clock. It returns a negative error number. */
long __vclock_syscall(long number, long a, long b, long c, long d, long e, long f);

/* For ohmthread. */
bool __vclock_is_explored(void);
void __vclock_note(long sighting);
/* In a run of the search: the program has had no child, and has opened no object that was there before it. */
bool __vclock_is_alone(void);

/* What a step comes before. src/toolchain/clock/step-kinds.ts has the same list. */
enum step_kind {
  STEP_BLOCK = 1,
  STEP_LOOP,
  STEP_READ,
  STEP_WRITE,
  STEP_UPDATE,
  STEP_RETURN,
  STEP_CALL,
  STEP_SYNC,
  STEP_LOCK,
  STEP_UNLOCK,
  STEP_INPUT,
  STEP_OPEN,
};

#define KEEPS_REGISTERS 64

/* What entry.s has pushed. The registers are in the order of a ucontext. */
struct step {
  long registers[15], flags;
  const unsigned char *return_address;
};

/* The call of __vclock_step is followed by a four-byte nop, whose last byte describes the step. */
static inline enum step_kind kind_of(const struct step *step) {
  return step->return_address[3] & 15;
}

/* The logarithm of the size of an access. For STEP_INPUT, which argument is the stream, and for STEP_OPEN, which
 * function is called. */
static inline int detail_of(const struct step *step) {
  return step->return_address[3] >> 4 & 3;
}

/* False where the compiler expects a call, and so keeps nothing in the scratch registers. */
static inline bool keeps_registers(const struct step *step) {
  return step->return_address[3] & KEEPS_REGISTERS;
}

struct timer {
  bool exists, counts_cpu;
  int signo, code;
  union sigval value;
  long epoch;  /* what its clock read when the program started */
  long period; /* the time that it was last set to */
  long expiry, interval;
  long due; /* the expiry, delayed a little according to the seed; NEVER while it is not armed */
};

#pragma GCC visibility push(hidden)

/* steps.c */
void recount(void);
void beat_if_due(void);
long read_clock(bool counts_cpu);

/* interrupt.c */
signals_t blocked_signals(void);
void send_signal(const struct timer *timer) __asm__("__vclock_send_signal") __attribute__((noinline));
void interrupt_step(const struct step *step, const struct timer *timer) __attribute__((noreturn));

/* timers.c */
#define MOST_TIMERS 35
extern struct timer vclock_timers[MOST_TIMERS];
extern int timer_slots;
extern bool is_forked;
struct timer *scheduler_timer(void);
void expire(struct timer *timer);
void restart(struct timer *timer);
long get_time(clockid_t clock, struct timespec *time);
long timer_call(long number, long a, long b, long c, long d);
bool is_cpu_clock(clockid_t clock);
long epoch_of(clockid_t clock);

/* waits.c */
bool has_relatives(void);
long wait_call(long number, long a, long b, long c, long d, long e, long f);
long wait_for_fd(int fd, short events);
struct timer *wait_for_stream(const struct step *step);

/* search/observer.c. These do nothing outside `ohmscope explore`. */
extern bool is_explored;
long next_observed_step(void);
void observe_clock_call(bool is_step);
bool observe_step(const struct step *step);
void observe_passage(const struct step *step, bool is_interrupted, bool is_scheduled);
void observe_arming(void);
void observe_wait(long ns);
void observe_endless_wait(void);

/* search/leftovers.c */
void observe_opening(const struct step *step);
long get_ipc_object(long number, key_t key, long size, int flags);

#pragma GCC visibility pop

/* The number stays in rbx, where a debugger finds it if it has interrupted the call and must make it again. */
static inline long real_syscall(long number, long a, long b, long c, long d, long e, long f) {
  long result;
  register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;
  __asm__ volatile("mov %%ebx, %%eax; syscall"
                   : "=&a"(result)
                   : "b"(number), "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                   : "rcx", "r11", "memory");
  return result;
}

#define SIX_ARGUMENTS(call, number, a, b, c, d, e, f, ...) \
  call(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define REAL(...) SIX_ARGUMENTS(real_syscall, __VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define VIRTUAL(...) SIX_ARGUMENTS(__vclock_syscall, __VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)

static inline long steps_taken(void) {
  return __vclock.horizon - __vclock.countdown;
}

/* Nanoseconds since the program started. */
static inline long elapsed(bool counts_cpu) {
  return steps_taken() * STEP_NS + (counts_cpu ? 0 : __vclock.idle_ns);
}

static inline long smaller(long one, long other) {
  return one < other ? one : other;
}

static inline long larger(long one, long other) {
  return one > other ? one : other;
}

static inline bool is_duration(const struct timespec *time) {
  return time->tv_sec >= 0 && time->tv_nsec >= 0 && time->tv_nsec < SECOND;
}

/* Capped, so that sums of a few times cannot overflow. */
static inline long to_ns(const struct timespec *time) {
  return smaller(time->tv_sec, LONG_MAX / SECOND / 3) * SECOND + time->tv_nsec;
}

static inline struct timespec to_timespec(long ns) {
  return (struct timespec){ns / SECOND, ns % SECOND};
}

/* The finaliser of SplitMix64, over two numbers. */
static inline unsigned long mix(unsigned long one, unsigned long other) {
  unsigned long bits = (one + 1) * 0x9e3779b97f4a7c15 + other;
  bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
  return bits ^ bits >> 31;
}

#endif
