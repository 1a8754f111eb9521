/* Main creates four threads, and all five take turns. One of them may call the exit function, and one may return.
 * The program judges nothing. It only reports what happens, to the debugger's breakpoint in ohmscope_report. */
#include "scenario.h"

#include <fcntl.h>
#include <sys/resource.h>

#define THREADS 4
#define MAIN 0
#define NO_ID 0x7fffffff
#define MOST_FILE_BYTES (16 << 20)

/* src/grade/scenario.ts has the same list. */
enum report { CREATING, CREATED, STARTED, TURN, LOST_RBP, ARGUMENT_AGAIN, EXITS, RETURNS, DONE };

/* The program's arguments, in this order. The last one is a directory to work in. */
enum plan { CREATE = 1, EXIT, TICKS, EXITING_THREAD, RETURNING_THREAD, LEAVE_AT, WATCHDOG, DIRECTORY };

static long ohmscope_plan[DIRECTORY];
static long ohmscope_ticks;

/* Arguments and results are the addresses of these, since a solution may print what they point at. */
int ohmscope_arguments[1 + THREADS][2] = {{0}, {42}, {129}, {7}, {1000}};
int ohmscope_result[2] = {43};

static void ohmscope_progress(enum report what, long thread, long value) {
  ohmscope_note_progress();
  ohmscope_report(what, thread, value);
}

static int ohmscope_is_due(enum plan role, long thread) {
  if (thread == MAIN || ohmscope_plan[role] != thread || ohmscope_ticks < ohmscope_plan[LEAVE_AT]) return 0;
  ohmscope_plan[role] = MAIN;
  return 1;
}

/* Before part d, the exercise starts a thread with its stack 8 bytes off. */
__attribute__((force_align_arg_pointer, noinline)) static void *ohmscope_take_turns(long thread, void *argument) {
  if (thread != MAIN) ohmscope_progress(STARTED, thread, (long)argument);
  while (ohmscope_ticks < ohmscope_plan[TICKS]) {
    ohmscope_progress(TURN, thread, ohmscope_timer_state());
    if (ohmscope_is_due(EXITING_THREAD, thread)) {
      ohmscope_progress(EXITS, thread, 0);
      ((void (*)(void *))ohmscope_plan[EXIT])(ohmscope_result);
      continue;
    }
    if (ohmscope_is_due(RETURNING_THREAD, thread)) {
      ohmscope_progress(RETURNS, thread, 0);
      return ohmscope_result;
    }
    struct ohmscope_resumption resumption = {0};
    ohmscope_ticks++;
    ohmscope_tick(&resumption);
    if (resumption.has_lost_rbp) ohmscope_progress(LOST_RBP, thread, 0);
    if (thread != MAIN && resumption.rdi == (long)ohmscope_arguments[thread]) {
      ohmscope_progress(ARGUMENT_AGAIN, thread, resumption.has_lost_rdx);
    }
  }
  ohmscope_progress(DONE, thread, 0);
  for (;;) SYSCALL(SYS_exit_group, 0, 0, 0, 0);
}

/* Each thread has a function of its own, by which its TCB can be recognised. */
static void *ohmscope_thread_1(void *argument) { return ohmscope_take_turns(1, argument); }
static void *ohmscope_thread_2(void *argument) { return ohmscope_take_turns(2, argument); }
static void *ohmscope_thread_3(void *argument) { return ohmscope_take_turns(3, argument); }
static void *ohmscope_thread_4(void *argument) { return ohmscope_take_turns(4, argument); }

/* It runs before a solution's own constructors. glibc passes it the arguments of main(). */
__attribute__((constructor(101))) static void ohmscope_prepare(int count, char **words) {
  if (count != DIRECTORY + 1) SYSCALL(SYS_exit_group, 2, 0, 0, 0);
  for (int index = CREATE; index < DIRECTORY; index++) {
    for (const char *digit = words[index]; *digit; digit++) {
      ohmscope_plan[index] = 10 * ohmscope_plan[index] + *digit - '0';
    }
  }
  SYSCALL(SYS_chdir, words[DIRECTORY], 0, 0, 0);
  SYSCALL(SYS_dup2, SYSCALL(SYS_open, "/dev/null", O_WRONLY, 0, 0), 1, 0, 0);
  SYSCALL(SYS_setrlimit, RLIMIT_FSIZE, (&(struct rlimit){MOST_FILE_BYTES, MOST_FILE_BYTES}), 0, 0);
  SYSCALL(SYS_setrlimit, RLIMIT_CORE, &(struct rlimit){0}, 0, 0);
  if (ohmscope_plan[WATCHDOG]) ohmscope_start_watchdog();
}

/* A solution may leave a part of its struct sigaction unset. What it then holds must not depend on the run. */
__attribute__((noinline)) static void ohmscope_clear_stack(void) {
  volatile long words[1024];
  for (int index = 0; index < 1024; index++) words[index] = 0;
}

int main(void) {
  void *(*const functions[])(void *) = {ohmscope_thread_1, ohmscope_thread_2, ohmscope_thread_3, ohmscope_thread_4};
  /* Before part c the function has no third parameter, and then does not look at it. */
  void (*create)(unsigned long *, void *(*)(void *), void *) = (void *)ohmscope_plan[CREATE];
  for (long thread = 1; thread <= THREADS; thread++) {
    unsigned long id = NO_ID;
    ohmscope_progress(CREATING, thread, ohmscope_timer_state());
    ohmscope_clear_stack();
    create(&id, functions[thread - 1], ohmscope_arguments[thread]);
    ohmscope_progress(CREATED, thread, id);
  }
  ohmscope_take_turns(MAIN, 0);
}
