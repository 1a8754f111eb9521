/* Moves all that belongs to a thread between the signal frame and its TCB. */
#include "internal.h"

#include <cpuid.h>
#include <sys/mman.h>

#define FXSAVE_SIZE 512
#define XSAVE_MAGIC 0x46505853
#define XSAVE_MAGIC_WORD 116 /* followed by the size of the whole image */
#define XSAVE_X87_AND_SSE 3
#define DIRECTION_FLAG 0x400

/* The C++ library's record of the exceptions in flight, which it keeps once per kernel thread. */
extern void *__cxa_get_globals(void) __attribute__((weak));

/* Likewise the function that std::call_once is about to run. The two exist only where __once_proxy does. */
extern void __once_proxy(void) __attribute__((weak));
#define CPP_THREAD_LOCAL(symbol) __asm__(symbol) __attribute__((weak, tls_model("initial-exec")))
extern __thread void *once_callable CPP_THREAD_LOCAL("_ZSt15__once_callable");
extern __thread void *once_call CPP_THREAD_LOCAL("_ZSt11__once_call");

static bool is_xsave(const void *image) {
  return ((const unsigned *)image)[XSAVE_MAGIC_WORD] == XSAVE_MAGIC;
}

static size_t fpu_size(const void *image) {
  return is_xsave(image) ? ((const unsigned *)image)[XSAVE_MAGIC_WORD + 1] : FXSAVE_SIZE;
}

/* How much there is to save depends on the CPU. */
static void *fpu_area(int id) {
  static char *areas;
  static size_t size;
  if (!areas) {
    unsigned eax, ebx, largest = 0, edx;
    __get_cpuid_count(0xd, 0, &eax, &ebx, &largest, &edx);
    size = ((largest > FXSAVE_SIZE ? largest : FXSAVE_SIZE) + 128) & ~63UL;
    areas = mmap(NULL, size * MAXTHREADS, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (areas == MAP_FAILED) {
      complain("ohmthread: no memory for the threads' registers\n");
      abort();
    }
  }
  return areas + size * id;
}

/* A thread inherits its creator's rounding modes and signal mask. */
void prepare_context(int id) {
  extra_t *extra = &extras[id];
  threads[id].fpu = fpu_area(id);
  __asm__ volatile("fnstcw %0; stmxcsr %1" : "=m"(extra->x87_control), "=m"(extra->sse_control));
  extra->blocked = change_mask(SIG_BLOCK, 0) & ~SIGNAL_BIT(SIGALRM);
  extra->alarm_blocked = extras[self()].alarm_blocked;
}

void save_context(int id, const ucontext_t *uc) {
  memcpy(threads[id].regs, uc->uc_mcontext.gregs, sizeof(gregset_t));
  memcpy(threads[id].fpu, uc->uc_mcontext.fpregs, fpu_size(uc->uc_mcontext.fpregs));
  extras[id].saved_busy = busy;
  if (__cxa_get_globals) memcpy(extras[id].exceptions, __cxa_get_globals(), sizeof extras[id].exceptions);
  if (__once_proxy) extras[id].once_callable = once_callable, extras[id].once_call = once_call;
}

static void restore_extras(int id, ucontext_t *uc) {
  *(signals_t *)&uc->uc_sigmask = extras[id].blocked;
  busy = extras[id].saved_busy;
  if (__cxa_get_globals) memcpy(__cxa_get_globals(), extras[id].exceptions, sizeof extras[id].exceptions);
  if (__once_proxy) once_callable = extras[id].once_callable, once_call = extras[id].once_call;
}

void restore_context(int id, ucontext_t *uc) {
  memcpy(uc->uc_mcontext.gregs, threads[id].regs, sizeof(gregset_t));
  memcpy(uc->uc_mcontext.fpregs, threads[id].fpu, fpu_size(threads[id].fpu));
  restore_extras(id, uc);
}

/* What a function may expect on entry: an empty x87 stack and a clear direction flag. */
void reset_context(int id, ucontext_t *uc) {
  fpregset_t fpu = uc->uc_mcontext.fpregs;
  fpu->cwd = extras[id].x87_control;
  fpu->mxcsr = extras[id].sse_control;
  fpu->swd = fpu->ftw = 0;
  if (is_xsave(fpu)) ((char *)fpu)[FXSAVE_SIZE] |= XSAVE_X87_AND_SSE;
  uc->uc_mcontext.gregs[REG_EFL] &= ~DIRECTION_FLAG;
  restore_extras(id, uc);
}
