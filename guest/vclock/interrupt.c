/* Makes a signal arrive at the program's own instruction, as one from a real timer would.
 *
 * The signal is sent while it is blocked. A sigreturn then loads the program's registers and opens the mask in one
 * go, so the handler's ucontext holds nothing of ours.
 */
#include "vclock.h"

#include <cpuid.h>
#include <ucontext.h>

#define CALL_SIZE 5
#define RED_ZONE 128
#define SKIP_RED_ZONE_SIZE 5 /* the lea before the call of a loop's step */
#define ARITHMETIC_FLAGS 0x8d5

#define FXSAVE_SIZE 512
#define XSAVE_HEADER_SIZE 64
#define XSAVE_ROOM 3008 /* AVX-512's state ends at 2688 */
#define X87_AND_SSE 3
#define VECTOR_FEATURES 0xe7 /* those two, AVX and the three parts of AVX-512 */

BIG static struct {
  long return_address; /* the kernel's frame starts one word before the ucontext */
  ucontext_t context;
  union {
    struct _fpstate legacy;
    char bytes[XSAVE_ROOM];
  } fpu __attribute__((aligned(64)));
} signal_frame __attribute__((aligned(4096)));

static unsigned xsave_features, xsave_size;

__attribute__((constructor(101))) static void measure_xsave_area(void) {
  unsigned size, offset, ecx = 0, edx;
  __get_cpuid(1, &size, &offset, &ecx, &edx);
  if (!(ecx & bit_OSXSAVE)) return;
  __asm__("xgetbv" : "=a"(xsave_features), "=d"(edx) : "c"(0));
  xsave_features &= VECTOR_FEATURES;
  xsave_size = FXSAVE_SIZE + XSAVE_HEADER_SIZE;
  if (xsave_features == X87_AND_SSE) return;
  __cpuid_count(0xd, 31 - __builtin_clz(xsave_features), size, offset, ecx, edx);
  xsave_size = offset + size;
}

/* The kernel loads more than the fxsave part only if the area is labelled as it would label its own. */
static void save_fpu(void) {
  char *area = signal_frame.fpu.bytes;
  if (!xsave_size) {
    __asm__ volatile("fxsave64 (%0)" : : "r"(area) : "memory");
    return;
  }
  __asm__ volatile("xsave64 (%0)" : : "r"(area), "a"(xsave_features), "d"(0) : "memory");
  area[FXSAVE_SIZE] |= X87_AND_SSE;
  struct _fpx_sw_bytes *label = (void *)(area + FXSAVE_SIZE - sizeof *label);
  label->magic1 = FP_XSTATE_MAGIC1;
  label->extended_size = xsave_size + FP_XSTATE_MAGIC2_SIZE;
  label->xstate_bv = xsave_features;
  label->xstate_size = xsave_size;
  *(unsigned *)(area + xsave_size) = FP_XSTATE_MAGIC2;
}

/* Unused registers would hold the same in every thread, and a scheduler that loses one would go unnoticed. */
static void fill_scratch_registers(greg_t *registers, enum step_kind kind) {
  static const char scratch[] = {REG_RAX, REG_RCX, REG_RDX, REG_RSI, REG_R8, REG_R9, REG_R10, REG_R11};
  unsigned long noise = mix(steps_taken(), 0);
  for (size_t i = 0; i < sizeof scratch; i++) registers[(int)scratch[i]] = noise + i;
  if (kind == STEP_BLOCK || kind == STEP_RETURN) registers[REG_RDI] = ~noise;
  registers[REG_EFL] ^= noise & ARITHMETIC_FLAGS;
  unsigned long *vectors = (unsigned long *)signal_frame.fpu.legacy._xmm;
  for (int half = 0; half < 32; half++) vectors[half] = noise - half;
}

signals_t blocked_signals(void) {
  signals_t blocked;
  REAL(SYS_rt_sigprocmask, SIG_BLOCK, NULL, &blocked, sizeof blocked);
  return blocked;
}

void send_signal(const struct timer *timer) {
  static siginfo_t info;
  signals_t pending = 0;
  /* Real-time signals queue, but a timer never has more than one on its way. */
  if (timer->signo >= __SIGRTMIN) REAL(SYS_rt_sigpending, &pending, sizeof pending);
  if (pending & SIGNAL_BIT(timer->signo)) return;
  info.si_signo = timer->signo;
  info.si_code = timer->code;
  info.si_value = timer->value;
  REAL(SYS_rt_sigqueueinfo, REAL(SYS_getpid), timer->signo, &info);
}

void interrupt_step(const struct step *step, const struct timer *timer) {
  ucontext_t *context = &signal_frame.context;
  greg_t *registers = context->uc_mcontext.gregs;
  /* No handler may run while the frame is in use. A debugger's SIGTRAP runs none. */
  signals_t all = ~SIGNAL_BIT(SIGTRAP);
  REAL(SYS_rt_sigprocmask, SIG_BLOCK, &all, &context->uc_sigmask, sizeof all);
  REAL(SYS_sigaltstack, NULL, &context->uc_stack);
  send_signal(timer);

  bool is_loop = kind_of(step) == STEP_LOOP;
  for (int i = 0; i < REG_RSP; i++) registers[i] = step->registers[i];
  registers[REG_RSP] = (greg_t)(step + 1) + (is_loop ? RED_ZONE : 0);
  registers[REG_RIP] = (greg_t)step->return_address - CALL_SIZE - (is_loop ? SKIP_RED_ZONE_SIZE : 0);
  registers[REG_EFL] = step->flags;
  unsigned long code_segment, stack_segment;
  __asm__("mov %%cs, %0; mov %%ss, %1" : "=r"(code_segment), "=r"(stack_segment));
  registers[REG_CSGSFS] = code_segment | stack_segment << 48;
  save_fpu();
  context->uc_mcontext.fpregs = (fpregset_t)&signal_frame.fpu;
  if (!keeps_registers(step)) fill_scratch_registers(registers, kind_of(step));

  __asm__ volatile("mov %0, %%rsp; syscall" : : "r"(context), "a"(SYS_rt_sigreturn) : "memory");
  __builtin_unreachable();
}
