#include "critical.h"

#include "report.h"

volatile int busy, switch_requested, preemption_due, attention_due;

/* It would change the lists while the scheduler is using them. */
void refuse_kernel_thread(void) {
  die("a kernel thread has called a thread function. The C library starts such threads for SIGEV_THREAD.\n"
      "Ask for a signal with SIGEV_SIGNAL instead");
}
