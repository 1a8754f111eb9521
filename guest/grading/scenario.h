/* The program that `ohmscope grade` links with a submission in place of its main().
 *
 * It may meet any solution, so it calls the kernel directly and gives its own symbols a prefix.
 */
#ifndef OHMSCOPE_SCENARIO_H
#define OHMSCOPE_SCENARIO_H

#undef main
#undef _FORTIFY_SOURCE
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <sys/syscall.h>

/* What a thread finds in some registers when it goes on after a tick. */
struct ohmscope_resumption {
  long rdi, has_lost_rdx, has_lost_rbp;
};

/* tick.s */
long ohmscope_syscall(long number, long a, long b, long c, long d);
void ohmscope_report(long what, long thread, long value);
void ohmscope_interrupt(long pid, long signo, long pattern, struct ohmscope_resumption *resumption);

#define SYSCALL(number, a, b, c, d) ohmscope_syscall(number, (long)(a), (long)(b), (long)(c), (long)(d))

/* timer.c */
enum ohmscope_timer { TIMER_RUNS, TIMER_STOPPED, TIMER_BLOCKED };
enum ohmscope_timer ohmscope_timer_state(void);
void ohmscope_tick(struct ohmscope_resumption *resumption);
void ohmscope_start_watchdog(void);
void ohmscope_note_progress(void);

#endif
