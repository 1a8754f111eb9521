// `ohmscope check`, once its arguments are parsed.
import { type Checker, createChecker } from '../check/checker.js';
import type { Run } from '../check/rule.js';
import { requireRuleNames } from '../check/rule-names.js';
import { UserError } from '../errors.js';
import { disableOptimizingJit } from '../session/optimizing-jit.js';
import { statusOfSignal, stoppingOnSignals } from '../signals.js';
import { printableLines } from '../text.js';
import type { TraceEvent } from '../trace/events.js';
import { toStdout } from '../trace/export/destination.js';
import { looksLikeTrace, readTrace } from '../trace/reader.js';
import { endSentence } from '../trace/words.js';
import type { CheckOptions } from './check.js';
import { checkText } from './check-text.js';
import { guestSpecFrom, probeOptionsFrom, splitOperands } from './guest-options.js';

const LAST_OUTPUT_LINES = 5;

async function checkRecording(path: string, args: string[], options: CheckOptions): Promise<Checker> {
  const { json: _json, skip, switches = Infinity, duration = Infinity, ...others } = options;
  if (args.length > 0 || Object.keys(others).length > 0) {
    throw new UserError(
      `${path} is a trace, so there is no program to take these arguments or options.`,
      'With a trace, give only --json, --skip, --switches or --duration.',
    );
  }
  const trace = await readTrace(path);
  const checker = createChecker(trace.header, { skip });
  for await (const events of trace.events) {
    for (const event of events) {
      const { seq, t } = checker.run.state;
      const isEnough = event.type !== 'end' && (seq >= switches || event.t > duration * 1e6);
      const judged: TraceEvent = isEnough ? { type: 'end', t, how: 'stopped' } : event;
      checker.add([judged]);
      if (isEnough) return checker;
    }
  }
  return checker;
}

async function checkProgram(operands: string[], options: CheckOptions) {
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
  return { checker, interruption: signal, loss: lossOf(checker.run.state.end) };
}

/** The particulars of a crash are in its finding. */
function ending({ state: { end }, names }: Run): string {
  if (end?.how === 'stopped') return ['The program was still running.', end.message].filter(Boolean).join(' ');
  return endSentence(end?.how === 'signal' ? { type: 'end', t: end.t, how: end.how, signal: end.signal } : end, names);
}

function nothingChecked({ run: { state } }: Checker): UserError {
  const output = state.output.slice(-LAST_OUTPUT_LINES).map(({ text }) => `\n  ${text.slice(0, 200)}`);
  const problem = state.seq === 0 ? 'no switch between threads was seen' : 'no rule had evidence';
  return new UserError(
    `Nothing could be checked: ${problem}.${output.length > 0 ? ` The program's last output was:${output.join('')}` : ''}`,
    'The program must start its timer and run long enough to switch. For another runtime, see --signal, --current and --switch-at.',
  );
}

export async function check(operands: string[], options: CheckOptions): Promise<number> {
  requireRuleNames(options.skip ?? []);
  const { program, args } = splitOperands(operands);
  const path = program.length === 1 ? program[0] : undefined;
  const { checker, interruption, loss } =
    path !== undefined && (await looksLikeTrace(path))
      ? { checker: await checkRecording(path, args, options), interruption: undefined, loss: undefined }
      : await checkProgram(operands, options);

  const result = checker.result(checker.run.state.end === undefined);
  const { header, state } = checker.run;
  const facts = {
    program: header.program,
    switches: state.seq,
    durationUs: state.t,
    ending: ending(checker.run),
    warnings: state.notes.filter(({ level }) => level === 'warning').map(({ text }) => text),
  };
  // JSON escapes only some of the characters that a terminal obeys.
  const json = () => `${printableLines(JSON.stringify({ ...result, ...facts }, null, 2))}\n`;
  await toStdout([options.json ? json() : checkText(result, facts)]);

  if (loss) throw new UserError(loss);
  if (interruption) return statusOfSignal(interruption);
  if (result.findings.length > 0) return 1;
  if (result.passed.length === 0) throw nothingChecked(checker);
  return 0;
}
