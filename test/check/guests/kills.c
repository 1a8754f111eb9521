/* A cooperative library with a ready queue, whose kill only marks the victim. The victim ends itself on a later turn.
 * It is correct, unless argv[1] names one of the mistakes that IS() asks for. Those that begin with "fine" are none.
 */
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#define IS(name) (strcmp(variant, name) == 0)
#define TASKS 4
#define STACK_BYTES 65536

enum state { RUNNABLE, KILLED, EXITED };

static struct task {
  int id;
  enum state state;
  struct task *next;
  ucontext_t context;
} tasks[TASKS], *current = tasks, *head, *tail;

static const char *variant = "";

static void enqueue(struct task *task) {
  task->next = NULL;
  if (head) tail->next = task;
  else head = task;
  tail = task;
}

__attribute__((noinline)) static void dispatch(int stays) {
  struct task *old = current;
  if (IS("requeues-exited")) old->state = RUNNABLE;
  if (stays || IS("requeues-exited")) enqueue(old);
  current = head;
  head = head->next;
  if (current != old) swapcontext(&old->context, &current->context);
}

static void task_exit(void) {
  if (current->state != KILLED || !IS("fine-without-a-second-mark")) current->state = EXITED;
  dispatch(0);
}

static void victim(void) {
  while (current->state != KILLED || IS("ignores-kill")) dispatch(1);
  for (int turn = 0; turn < 3 && IS("fine-at-a-cancellation-point"); turn++) dispatch(1);
  task_exit();
}

static void helper(void) {
  for (int turn = 0; turn < 4 * current->id; turn++) dispatch(1);
  task_exit();
}

int main(int argc, char **argv) {
  if (argc > 1) variant = argv[1];
  for (int id = 1; id < TASKS; id++) {
    struct task *task = &tasks[id];
    task->id = id;
    getcontext(&task->context);
    task->context.uc_stack = (stack_t){.ss_sp = malloc(STACK_BYTES), .ss_size = STACK_BYTES};
    if (id == 3 && IS("shares-stack")) task->context.uc_stack = tasks[2].context.uc_stack;
    makecontext(&task->context, id == 1 ? victim : helper, 0);
    enqueue(task);
  }
  for (int turn = 0; turn < 24; turn++) {
    if (turn == 14) tasks[1].state = KILLED;
    dispatch(1);
  }
}
