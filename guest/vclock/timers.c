/* The clocks and timers of the kernel, kept in steps instead. */
#include "vclock.h"

#include <pthread.h>
#include <sys/time.h>

#define ITIMERS 3
#define REALTIME_EPOCH (1700000000 * SECOND)
#define MONOTONIC_EPOCH (1000 * SECOND)

/* A timer that expires once, and later than this, is taken for a time-out and is never made to expire early. */
#define LONGEST_ONE_SHOT_QUANTUM (SECOND / 10)

/* The seed delays each expiry by up to this part of the period. */
#define JITTER_DIVISOR 64

/* The interval timers come first, in the order of ITIMER_REAL, ITIMER_VIRTUAL and ITIMER_PROF. */
struct timer vclock_timers[MOST_TIMERS] = {
    {.exists = true, .signo = SIGALRM, .code = SI_KERNEL, .due = NEVER},
    {.exists = true, .counts_cpu = true, .signo = SIGVTALRM, .code = SI_KERNEL, .due = NEVER},
    {.exists = true, .counts_cpu = true, .signo = SIGPROF, .code = SI_KERNEL, .due = NEVER},
};
int timer_slots = ITIMERS;
bool is_forked;

/* Negative ids are the CPU clocks of given processes and threads. */
bool is_cpu_clock(clockid_t clock) {
  return clock < 0 || clock == CLOCK_PROCESS_CPUTIME_ID || clock == CLOCK_THREAD_CPUTIME_ID;
}

/* The date follows the seed, and so does a program that calls srand(time(NULL)). */
long epoch_of(clockid_t clock) {
  if (is_cpu_clock(clock)) return 0;
  bool is_date = clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE || clock == CLOCK_TAI;
  return is_date ? REALTIME_EPOCH + __vclock.seed % 100000000 * SECOND : MONOTONIC_EPOCH;
}

static bool is_clock(clockid_t clock) {
  return (clock >= 0 && clock <= CLOCK_BOOTTIME) || REAL(SYS_clock_getres, clock, NULL) == 0;
}

long get_time(clockid_t clock, struct timespec *time) {
  if (!is_clock(clock)) return -EINVAL;
  *time = to_timespec(epoch_of(clock) + read_clock(is_cpu_clock(clock)));
  return 0;
}

/* The armed timer that preempts threads: the one with the shortest period that could be a quantum. */
struct timer *scheduler_timer(void) {
  struct timer *best = NULL;
  for (struct timer *timer = vclock_timers; timer < vclock_timers + timer_slots; timer++) {
    if (timer->due == NEVER || !timer->signo) continue;
    if (&ohmthread_tid && timer->signo == SIGALRM) return timer;
    if (&ohmthread_tid || (!timer->interval && timer->period > LONGEST_ONE_SHOT_QUANTUM)) continue;
    if (!best || timer->period < best->period) best = timer;
  }
  return best;
}

static void arm(struct timer *timer, long expiry) {
  static unsigned long armings;
  long spread = smaller(timer->period, SECOND) / JITTER_DIVISOR + 1;
  timer->expiry = expiry;
  timer->due = expiry == NEVER || !timer->signo ? NEVER : expiry + (long)(mix(__vclock.seed, armings++) % spread);
}

void expire(struct timer *timer) {
  long late = larger(elapsed(timer->counts_cpu) - timer->expiry, 0);
  if (timer->interval) timer->period = timer->interval;
  arm(timer, timer->interval ? timer->expiry + (late / timer->interval + 1) * timer->interval : NEVER);
}

/* As if it had expired just now. */
void restart(struct timer *timer) {
  timer->expiry = elapsed(timer->counts_cpu);
  expire(timer);
}

static struct itimerspec setting_of(const struct timer *timer) {
  long left = timer->due == NEVER ? 0 : larger(timer->expiry - elapsed(timer->counts_cpu), 1);
  return (struct itimerspec){to_timespec(timer->interval), to_timespec(left)};
}

static void note_quantum(long ns) {
  bool is_first = !__vclock.quantum_ns;
  __vclock.quantum_ns = larger(ns, 1);
  if (is_first && is_explored) observe_arming();
  if (is_first) __vclock_first_arming();
}

static long set_timer(struct timer *timer, int flags, const struct itimerspec *setting, struct itimerspec *old) {
  if (!is_duration(&setting->it_value) || !is_duration(&setting->it_interval)) return -EINVAL;
  long now = elapsed(timer->counts_cpu), value = to_ns(&setting->it_value), interval = to_ns(&setting->it_interval);
  if (old) *old = setting_of(timer);
  timer->interval = interval;
  if (value) timer->period = flags & TIMER_ABSTIME ? larger(value - timer->epoch - now, 0) : value;
  arm(timer, value ? now + timer->period : NEVER);
  if (value && interval) timer->period = interval;
  if (timer == scheduler_timer()) note_quantum(timer->period);
  if (is_explored) observe_clock_call(false);
  recount();
  return 0;
}

static struct timespec from_timeval(struct timeval time) {
  return (struct timespec){time.tv_sec, time.tv_usec * 1000};
}

static struct timeval to_timeval(struct timespec time) {
  long us = (to_ns(&time) + 999) / 1000;
  return (struct timeval){us / 1000000, us % 1000000};
}

static long swap_itimer(unsigned which, const struct itimerval *setting, struct itimerval *old) {
  if (which >= ITIMERS) return -EINVAL;
  struct itimerspec before = setting_of(&vclock_timers[which]);
  if (setting) {
    struct itimerspec precise = {from_timeval(setting->it_interval), from_timeval(setting->it_value)};
    if (set_timer(&vclock_timers[which], 0, &precise, NULL) != 0) return -EINVAL;
  }
  if (old) *old = (struct itimerval){to_timeval(before.it_interval), to_timeval(before.it_value)};
  return 0;
}

static long create_timer(clockid_t clock, const struct sigevent *event, int *id) {
  if (!is_clock(clock)) return -EINVAL;
  if (event && event->sigev_notify == SIGEV_THREAD) return -ENOTSUP;
  int slot = ITIMERS;
  while (slot < MOST_TIMERS && vclock_timers[slot].exists) slot++;
  if (slot == MOST_TIMERS) return -EAGAIN;
  int signo = !event ? SIGALRM : event->sigev_notify == SIGEV_NONE ? 0 : event->sigev_signo;
  if (signo < 0 || signo >= NSIG) return -EINVAL;
  vclock_timers[slot] = (struct timer){
      .exists = true,
      .counts_cpu = is_cpu_clock(clock),
      .signo = signo,
      .code = SI_TIMER,
      .value = event ? event->sigev_value : (union sigval){.sival_int = slot},
      .epoch = epoch_of(clock),
      .due = NEVER,
  };
  timer_slots = larger(timer_slots, slot + 1);
  *id = slot;
  return 0;
}

long timer_call(long number, long a, long b, long c, long d) {
  if (number == SYS_getitimer) return swap_itimer(a, NULL, (void *)b);
  if (number == SYS_setitimer) return swap_itimer(a, b ? (void *)b : &(struct itimerval){0}, (void *)c);
  if (number == SYS_timer_create) return create_timer(a, (void *)b, (void *)c);

  if ((int)a < ITIMERS || (int)a >= timer_slots || !vclock_timers[(int)a].exists) return -EINVAL;
  struct timer *timer = &vclock_timers[(int)a];
  if (number == SYS_timer_settime) return set_timer(timer, b, (void *)c, (void *)d);
  if (number == SYS_timer_gettime) *(struct itimerspec *)b = setting_of(timer);
  if (number == SYS_timer_delete) *timer = (struct timer){.due = NEVER};
  return 0;
}

/* A child has none of its parent's timers, and no part in its schedule. */
static void start_afresh(void) {
  for (int slot = 0; slot < timer_slots; slot++) vclock_timers[slot].due = NEVER;
  __vclock.schedule_length = __vclock.timer_from = 0;
  __vclock.heartbeat_at = NEVER;
  is_explored = false;
  is_forked = true;
}

/* After the search's own forks, which are in an earlier constructor. */
__attribute__((constructor(103))) static void watch_for_forks(void) {
  pthread_atfork(NULL, NULL, start_afresh);
}
