// Which step a call in the compiler's output stands for, or gets before it.

/** The same list as in guest/vclock/vclock.h. */
export const STEP = {
  block: 1,
  loop: 2,
  read: 3,
  write: 4,
  update: 5,
  return: 6,
  call: 7,
  sync: 8,
  lock: 9,
  unlock: 10,
  input: 11,
  open: 12,
} as const;

export interface Step {
  kind: number;
  /** The logarithm of an access's size. For input, which argument is the stream, and for open, which function. */
  detail?: number;
  /** The call is only a hook of the compiler's, and goes. */
  replacesCall?: boolean;
}

/** Hooks that need no step: there is one thread in the kernel, so fences order nothing. */
export const UNUSED_HOOK = /^__tsan_(init|func_entry|atomic_(thread|signal)_fence|ignore_thread_(begin|end))$/;

const ACCESS = /^__tsan_(?:unaligned_|volatile_|vptr_)*(read|write|update|read_write)(\d+|_range)?$/;
const ATOMIC = /^__tsan_atomic(\d+)_(\w+)$/;

const LOCKS = /^((pthread|ohmthread)_(mutex|spin)|mtx)_(timed|clock)?lock$|^pthread_rwlock_(timed|clock)?wrlock$/;
const UNLOCKS = /^((pthread|ohmthread)_(mutex|spin|rwlock)|mtx)_unlock$/;
const SYNCHRONISES = new RegExp(
  '^(pthread_|ohmthread_|sem_|mtx_|cnd_|thrd_|__cxa_guard_|_ZNSt(6thread|18condition_variable|28__atomic_futex)|_ZdlPv)|' +
    '^(sigprocmask|(swap|set)context|_*(sig)?longjmp(_chk)?|raise|kill|syscall|sched_yield|call_once|' +
    'sem(timed)?op|msg(snd|rcv)|mq_(timed)?(send|receive)|flock|' +
    '(clock_nano|nano|u)?sleep|pause|sigsuspend|_?exit|free|read|write|close)$',
);
/** These share a prefix with the above, and touch nothing that another thread sees. */
const PRIVATE = /^(pthread|ohmthread)_(\w*attr_\w+|self|equal|[gs]etspecific)$/;

/** By the place of the stream among the arguments: none for stdin, then rdi, rdx and rcx. */
const READS_STREAM = [
  /^(getchar|(__isoc\d+_)?scanf)$/,
  /^(f?getc|_IO_getc|(__isoc\d+_)?fscanf)$/,
  /^(fgets|getline)$/,
  /^(fread|_*getdelim|__fgets_chk)$/,
];

/** These can make an object that outlasts the process. guest/vclock/search/leftovers.c has the same order. */
const OPENS_BY_NAME = ['sem_open', 'shm_open', 'mq_open'];

/** Calls that the compiler makes for its own purposes, some in sequences that the linker rewrites. */
const PLUMBING = /^(__tls_get_addr|__stack_chk_fail|__errno_location|mcount|__fentry__|_Unwind_Resume)$/;

const logSize = (bytes: number) => Math.min(Math.log2(bytes), 3);

/** `callee` is not defined in the unit, and `caller` is the function that calls it. */
export function stepFor(callee: string, caller: string): Step | undefined {
  if (callee === '__sanitizer_cov_trace_pc') return { kind: STEP.block, replacesCall: true };
  // The return from main ends the other threads too.
  if (callee === '__tsan_func_exit') return { kind: caller === 'main' ? STEP.sync : STEP.return, replacesCall: true };
  const [, verb, bytes = '8'] = ACCESS.exec(callee) ?? [];
  if (verb) {
    const detail = bytes === '_range' ? 0 : logSize(Number(bytes));
    return { kind: verb === 'read' ? STEP.read : STEP.write, detail, replacesCall: true };
  }
  const [, bits, operation] = ATOMIC.exec(callee) ?? [];
  if (operation) {
    const kind = operation === 'load' ? STEP.read : operation === 'store' ? STEP.write : STEP.update;
    return { kind, detail: logSize(Number(bits) / 8) };
  }

  if (PLUMBING.test(callee)) return undefined;
  if (LOCKS.test(callee)) return { kind: STEP.lock };
  if (UNLOCKS.test(callee)) return { kind: STEP.unlock };
  const stream = READS_STREAM.findIndex((pattern) => pattern.test(callee));
  if (stream >= 0) return { kind: STEP.input, detail: stream };
  if (OPENS_BY_NAME.includes(callee)) return { kind: STEP.open, detail: OPENS_BY_NAME.indexOf(callee) };
  return { kind: SYNCHRONISES.test(callee) && !PRIVATE.test(callee) ? STEP.sync : STEP.call };
}
