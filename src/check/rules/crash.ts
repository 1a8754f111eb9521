// A signal ends the program.
import type { EndEvent } from '../../trace/events.js';
import { describeAddress } from '../../trace/names.js';
import { shortened } from '../../trace/words.js';
import type { Rule, Run } from '../rule.js';

const SENT_FROM_OUTSIDE = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGKILL', 'SIGQUIT'];
const FIRST_PAGE = 4096;

const isCrash = (end: EndEvent | undefined): end is EndEvent =>
  end?.how === 'signal' && !SENT_FROM_OUTSIDE.includes(end.signal ?? '');

function cureFor({ signal = '', at, inHandler }: EndEvent, { names }: Run): string {
  if (/ALRM|PROF/.test(signal)) return `install the handler for ${signal} with sigaction() before the timer starts`;
  if (signal === 'SIGABRT') return 'look for a failed assertion, or a heap damaged by a switch inside malloc or free';
  if (signal === 'SIGFPE') return 'look for an integer division by zero';
  if (at && (Number(at) < FIRST_PAGE || !names.place(at)?.function)) {
    return "it jumped to where there is no function, so check the thread's first rip and the return address on its new stack";
  }
  return inHandler
    ? 'check the index and the pointers that the handler uses there; tid is -1 until the first signal'
    : 'check the pointers used there, and that no stack is freed while a thread stands on it';
}

function explain(end: EndEvent, run: Run): { evidence: string; cure: string } {
  const { signal = 'a signal', thread, at, inHandler, emulatorBug, message } = end;
  const victim = thread === undefined ? 'the program' : `thread ${thread}`;
  const place = at ? ` ${run.names.place(at)?.function ? 'in' : 'at'} ${describeAddress(run.names, at)}` : '';
  const death = `${victim} was ended by ${signal}${place}${inHandler ? ', within a signal handler' : ''}`;
  if (emulatorBug) {
    return {
      evidence: `${death}; the cause is QEMU, which misaligns a handler's stack from 7.2 to 9.0, and not the program`,
      cure: 'use QEMU 9.1 or later, or build with -mincoming-stack-boundary=3',
    };
  }
  const complaint = run.state.output.findLast(({ stream, text }) => stream === 'stderr' && !text.startsWith('qemu: '));
  const lastWords = signal === 'SIGABRT' && complaint ? `, after printing "${shortened(complaint.text, 200)}"` : '';
  return { evidence: `${death}${message ? ` (${message})` : ''}${lastWords}`, cure: cureFor(end, run) };
}

export const crash: Rule = (run) => ({
  faults() {
    const { end, seq } = run.state;
    return isCrash(end) ? [{ thread: end.thread ?? null, switch: seq, count: 1, ...explain(end, run) }] : [];
  },
  lacksEvidence() {
    const { end } = run.state;
    if (run.isCutShort && !end) return 'the trace is cut short, so how the program ended is not known';
    if (end?.how === 'lost') return 'the connection to the program was lost';
    return end?.how === 'signal' ? `the program was told to end, by ${end.signal}` : undefined;
  },
});
