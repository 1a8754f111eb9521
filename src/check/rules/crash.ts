// A signal ends the program.
import type { EndEvent } from '../../trace/events.js';
import type { FaultEvent } from '../../trace/measurements.js';
import { describeAddress } from '../../trace/names.js';
import { shortened } from '../../trace/words.js';
import type { Explanation, Rule, Run } from '../rule.js';

const SENT_FROM_OUTSIDE = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGKILL', 'SIGQUIT'];
const FIRST_PAGE = 4096;
const ACCESS = { read: 'a read of', write: 'a write to', execute: 'a jump to' };

type Cure = Pick<Explanation, 'cure' | 'isUnexplained'>;

interface Death {
  end: EndEvent;
  fault?: FaultEvent;
  /** The last line on stderr. */
  complaint: string;
  handlerResets: boolean;
}

const isCrash = (end: EndEvent | undefined): end is EndEvent =>
  end?.how === 'signal' && !SENT_FROM_OUTSIDE.includes(end.signal ?? '');

const general = (cure: string): Cure => ({ cure, isUnexplained: true });

function cureOfTick({ end: { signal }, handlerResets }: Death, { progress }: Run): string {
  if (handlerResets) {
    return `the handler was reset to the default action by the first ${signal}, as signal() does in strict C modes such as -std=c11, and as SA_RESETHAND does; install it with sigaction() and without that flag`;
  }
  if (progress.ticks > 0) return `stop the timer before the handler for ${signal} is taken away`;
  return `install the handler for ${signal} with sigaction() before the timer starts`;
}

function cureOfAbort({ fault, complaint }: Death, { state }: Run): Cure {
  if (/longjmp causes/.test(complaint) || fault?.inside === '__longjmp_chk') {
    return {
      cure: "_FORTIFY_SOURCE makes longjmp refuse a jump to a stack at a lower address; build with -U_FORTIFY_SOURCE, which Ubuntu's gcc defines from -O1 on",
    };
  }
  if (/Assertion/.test(complaint) && !/malloc\.c|glibc/.test(complaint)) {
    return general('an assertion failed, so find out why its condition is false there');
  }
  if (/stack smashing/.test(complaint))
    return general('look for a write beyond the end of a local array of that function');
  if (/terminate called|what\(\)/.test(complaint)) return general('catch the exception before it leaves its thread');
  if (!/malloc|free\(\)|corrupt|munmap_chunk|realloc/.test(complaint))
    return general('find out why the program calls abort() there');
  // ohmthread never switches inside the C library.
  const bySwitch = state.runtime?.kind === 'ohmthread' ? '' : ', or a switch in the middle of malloc or free';
  return general(`the heap is damaged: look for a write beyond a block, a block that is freed twice${bySwitch}`);
}

function cureOfFault({ end, fault }: Death, { state, names }: Run): Cure {
  switch (fault?.cause) {
    case 'unmangled':
      return {
        cure: "glibc's pointer mangling expects rsp and rip in a jmp_buf to be encoded, and these are plain addresses; xor each with %fs:0x30 and rotate it left by 17 bits",
      };
    case 'scaled':
      return {
        cure: 'that address is a multiple of the size of an allocated block past its start, so add that size to a char * or to an integer: added to a pointer to int or long, it counts in those and not in bytes',
      };
    case 'misaligned':
      return general(
        'this SSE instruction needs an address that is a multiple of 16; on a stack, rsp + 8 must be one where a function begins',
      );
    case 'signal-frame':
      return general('the kernel could not write the signal frame below rsp, so give the thread a larger stack');
    case 'floating-point':
      return {
        cure: 'a floating-point exception is unmasked, as it is when MXCSR or the x87 control word is loaded from zeroed memory; start a new thread with 0x1f80 and 0x37f',
      };
  }
  if (end.signal === 'SIGFPE') return general('look for an integer division by zero');
  const isWild = fault
    ? fault.access === 'execute'
    : end.at && (Number(end.at) < FIRST_PAGE || !names.place(end.at)?.function);
  if (isWild) {
    return general(
      "there is no code at that address, so check the function pointer that was called, or the thread's first rip and the return address on its new stack",
    );
  }
  const callers = state.threads.get(end.thread ?? Number.NaN)?.backtrace ?? [];
  if (end.inHandler && callers.some((at) => names.place(at)?.function === 'exit')) {
    return general(
      'the tick came while exit() was taking the program down, so stop the timer or block the tick before main returns',
    );
  }
  const isNull = Number(fault?.address) < FIRST_PAGE;
  if (end.inHandler && state.seq === 0) {
    const tid = state.runtime?.kind === 'exercise' ? '; tid is -1 until the first signal' : '';
    return general(
      `the handler crashed before any switch, so it uses something that is not set up yet; start the timer only when set-up is over, or block the tick until then${tid}`,
    );
  }
  if (isNull) return general('a null pointer is followed on that line, so find out why it has not been set');
  return general(
    'that address is not mapped for this access, so a pointer or an index on that line is wrong, or its memory has been freed',
  );
}

function explain(death: Death, run: Run): Explanation {
  const { end, fault, complaint } = death;
  const { signal = 'a signal', thread, inHandler, emulatorBug, message } = end;
  const at = fault?.at ?? end.at;
  const victim = thread === undefined ? 'the program' : `thread ${thread}`;
  const place = at ? ` ${run.names.place(at)?.function ? 'in' : 'at'} ${describeAddress(run.names, at)}` : '';
  const ending = `${victim} was ended by ${signal}${place}${inHandler ? ', within a signal handler' : ''}`;
  if (emulatorBug) {
    return {
      evidence: `${ending}; the cause is QEMU, which misaligns a handler's stack from 7.2 to 9.0, and not the program`,
      cure: 'use QEMU 9.1 or later, or build with -mincoming-stack-boundary=3',
      at,
    };
  }
  const access =
    fault?.access && fault.address
      ? `after ${ACCESS[fault.access]} ${fault.cause === 'misaligned' ? 'the misaligned ' : ''}address ${fault.address}, `
      : '';
  const inside = fault?.inside ? `, inside ${fault.inside}` : message ? ` (${message})` : '';
  const printed = signal === 'SIGABRT' && complaint ? `, after printing "${shortened(complaint, 200)}"` : '';
  const evidence = `${access}${ending}${inside}${printed}`;
  if (/ALRM|PROF/.test(signal) || signal === run.state.runtime?.signal)
    return { evidence, cure: cureOfTick(death, run), at };
  return { evidence, at, ...(signal === 'SIGABRT' ? cureOfAbort(death, run) : cureOfFault(death, run)) };
}

export const crash: Rule = (run) => {
  let lastFault: FaultEvent | undefined;
  let handlerResets = false;
  return {
    see(event) {
      if (event.type === 'fault') lastFault = event;
      if (event.type === 'handler') handlerResets ||= event.resets === true;
    },
    faults() {
      const { end, seq, output } = run.state;
      if (!isCrash(end)) return [];
      const fault = lastFault?.signal === end.signal ? lastFault : undefined;
      const complaint =
        output.findLast(({ stream, text }) => stream === 'stderr' && !text.startsWith('qemu: '))?.text ?? '';
      return [
        {
          thread: end.thread ?? null,
          switch: seq,
          count: 1,
          ...explain({ end, fault, complaint, handlerResets }, run),
        },
      ];
    },
    lacksEvidence() {
      const { end } = run.state;
      if (run.isCutShort && !end) return 'the trace is cut short, so how the program ended is not known';
      if (end?.how === 'lost') return 'the connection to the program was lost';
      return end?.how === 'signal' ? `the program was told to end, by ${end.signal}` : undefined;
    },
  };
};
