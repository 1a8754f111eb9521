/* Every job gets the id 1 and a new TCB. Those of the earlier jobs stay as they were, with no sign that they are over. */
#include <stdio.h>
#include <stdlib.h>
#include <ucontext.h>

enum { STACK_BYTES = 1 << 16 };

struct job {
  int id;
  ucontext_t context;
} first, *current = &first;

static void go_to(struct job *next) {
  struct job *leaver = current;
  current = next;
  swapcontext(&leaver->context, &next->context);
}

#define JOB(name) void name(void) { for (;;) puts(#name), go_to(&first); }
JOB(wash)
JOB(rinse)
JOB(dry)

int main(void) {
  void (*bodies[])(void) = {wash, rinse, dry};
  for (int index = 0; index < 6; index++) {
    struct job *job = calloc(1, sizeof *job);
    job->id = 1;
    getcontext(&job->context);
    job->context.uc_stack = (stack_t){.ss_sp = malloc(STACK_BYTES), .ss_size = STACK_BYTES};
    makecontext(&job->context, bodies[index % 3], 0);
    for (int turn = 0; turn < 3; turn++) puts("main"), go_to(job);
  }
  puts("main");
}
