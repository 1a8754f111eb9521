/* All tasks run on main's stack. A switch copies it to the heap, moves rsp by a distance, and copies the next task's
 * back. A new task just goes on below the frames of the one that started it, and the last one is started by a task. */
#include "turns.h"
#include <stdlib.h>
#include <string.h>

struct task {
  char *rsp, copy[8192];
  void (*body)(void);
  int is_over;
};
enum { TASKS = 4 };
static struct task tasks[TASKS];
static struct task *volatile active = tasks, *volatile wanted;
static char *base;

__attribute__((noinline)) static void copy_out(char *rsp) {
  active->rsp = rsp;
  memcpy(active->copy, rsp, base - rsp);
  active = wanted;
}

__attribute__((noinline)) static void copy_in(void) { memcpy(active->rsp, active->copy, base - active->rsp); }

/* Returns 1 in a task that has not run yet. */
__attribute__((noinline, optimize("no-omit-frame-pointer"))) static int move_stack(void) {
  char *rsp;
  __asm__ volatile("mov %%rsp, %0" : "=r"(rsp) : : "rbx", "r12", "r13", "r14", "r15");
  copy_out(rsp);
  if (!active->rsp) return 1;
  __asm__ volatile("add %0, %%rsp; add %0, %%rbp" : : "r"(active->rsp - rsp) : "memory");
  copy_in();
  __asm__ volatile("" : : : "memory");
  return 0;
}

__attribute__((noinline)) static void pass_on(void) {
  int index = active - tasks;
  do index = (index + 1) % TASKS;
  while (tasks[index].is_over);
  wanted = &tasks[index];
  if (wanted == active || !move_stack()) return;
  active->body();
  active->is_over = 1;
  pass_on();
}

static void spin(void) { TAKE_TURNS("spin", 4, pass_on()); puts("spin"); }
static void weave(void) { TAKE_TURNS("weave", 2, pass_on()); puts("weave"); }
static void dye(void) { TAKE_TURNS("dye", 3, pass_on()); puts("dye"); }

int main(void) {
  base = (char *)__builtin_frame_address(0) + 16;
  tasks[1].body = spin;
  tasks[2].body = weave;
  tasks[3].body = dye;
  TAKE_TURNS("main", 5, pass_on());
  puts("main");
}
