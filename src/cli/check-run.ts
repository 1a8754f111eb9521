// `ohmscope check`, once its arguments are parsed.

import { type Checker, createChecker } from '../check/checker.js';
import { outcomeOf } from '../check/finding.js';
import type { Run } from '../check/rule.js';
import { requireRuleNames } from '../check/rule-names.js';
import { whyUndecided } from '../check/undecided.js';
import { UserError } from '../errors.js';
import { disableOptimizingJit } from '../session/optimizing-jit.js';
import { statusOfSignal, stoppingOnSignals } from '../signals.js';
import { printable, printableLines } from '../text.js';
import type { NoteEvent, TraceEvent } from '../trace/events.js';
import { toStdout } from '../trace/export/destination.js';
import { looksLikeTrace } from '../trace/looks-like-trace.js';
import type { Schedule } from '../trace/schedule.js';
import { endSentence } from '../trace/words.js';
import type { CheckOptions } from './check.js';
import { checkText } from './check-text.js';
import { guestSpecFrom, probeOptionsFrom, splitOperands } from './guest-options.js';
import { allowManyEventShapes } from './long-traces.js';

async function checkRecording(path: string, args: string[], options: CheckOptions): Promise<Checker> {
  const { json: _json, skip, switches = Infinity, duration = Infinity, ...others } = options;
  if (args.length > 0 || Object.keys(others).length > 0) {
    throw new UserError(
      `${path} is a trace, so there is no program to take these arguments or options.`,
      'With a trace, give only --json, --skip, --switches or --duration.',
    );
  }
  const { readTrace } = await import('../trace/reader.js');
  allowManyEventShapes();
  const trace = await readTrace(path, { skipsDetails: true });
  const checker = createChecker(trace.header, { skip });
  for await (const events of trace.events) {
    const isPastLimit = (event: TraceEvent) => event.type !== 'end' && event.t > duration * 1e6;
    const last = events.findIndex((event) => isPastLimit(event) || (event.type === 'switch' && event.seq >= switches));
    const limit = events[last];
    checker.add(limit ? events.slice(0, isPastLimit(limit) ? last : last + 1) : events);
    if (!limit) continue;
    checker.add([{ type: 'end', t: Math.min(limit.t, Math.round(duration * 1e6)), how: 'stopped' }]);
    break;
  }
  return checker;
}

interface Checked {
  checker: Checker;
  /** The signal that ended the check early. */
  interruption?: string;
  loss?: string;
  schedule?: Schedule;
}

async function checkProgram(operands: string[], options: CheckOptions): Promise<Checked> {
  const [{ checkGuest }, { lossOf }] = await Promise.all([
    import('../session/check-guest.js'),
    import('../session/follow.js'),
  ]);
  const { switches, duration, skip } = options;
  disableOptimizingJit();
  const spec = await guestSpecFrom(operands, options, 'inherit', true);
  const probe = { ...probeOptionsFrom(options), switches, seconds: duration };
  const interruption = new AbortController();
  const checker = await stoppingOnSignals(
    (signal) => interruption.abort(signal),
    () => checkGuest(spec, { probe, skip, abort: interruption.signal }),
  );
  const signal: string | undefined = interruption.signal.reason;
  return { checker, interruption: signal, loss: lossOf(checker.run.state.end), schedule: spec.clock?.schedule };
}

/** The particulars of a crash are in its finding. */
function ending({ state: { end }, names }: Run): string {
  if (end?.how === 'stopped') return ['The program was still running.', end.message].filter(Boolean).join(' ');
  return endSentence(end?.how === 'signal' ? { type: 'end', t: end.t, how: end.how, signal: end.signal } : end, names);
}

export async function check(operands: string[], options: CheckOptions): Promise<number> {
  requireRuleNames(options.skip ?? []);
  const { program, args } = splitOperands(operands);
  const path = program.length === 1 ? program[0] : undefined;
  const { checker, interruption, loss, schedule }: Checked =
    path !== undefined && (await looksLikeTrace(path))
      ? { checker: await checkRecording(path, args, options) }
      : await checkProgram(operands, options);

  const result = checker.result(checker.run.state.end === undefined);
  const { header, state } = checker.run;
  // A program that crashes or hangs before its first switch needs no hint on how to find its threads.
  const isWorthSaying = ({ level, code }: NoteEvent) =>
    level === 'warning' && (code !== 'no-threads' || result.findings.length === 0);
  // No rule knows of a wait that nothing ends, of a loop that spins for ever, or of wrong output.
  const missedFailure = schedule && result.findings.length === 0 ? printable(schedule.failure) : undefined;
  const wasRunning = state.end?.how === 'stopped';
  const facts = {
    program: header.program,
    switches: state.seq,
    durationUs: state.t,
    ending: ending(checker.run),
    warnings: state.notes.filter(isWorthSaying).map(({ text }) => text),
    scheduleFailure: missedFailure,
  };
  // JSON escapes only some of the characters that a terminal obeys.
  const json = () => `${printableLines(JSON.stringify({ ...result, ...facts }, null, 2))}\n`;
  await toStdout([options.json ? json() : checkText(result, facts, wasRunning)]);

  if (loss) throw new UserError(loss);
  if (interruption) return statusOfSignal(interruption);
  if (missedFailure !== undefined && wasRunning) {
    throw new UserError(
      `No verdict. The program was still running, and the schedule ends in a failure: ${missedFailure}.`,
      'To see where its threads stand, give the same schedule to `ohmscope run`.',
    );
  }
  const outcome = outcomeOf(result);
  if (outcome === 'undecided') throw whyUndecided(checker.run, result);
  return outcome === 'findings' ? 1 : 0;
}
