// `ohmscope record`, once its arguments are parsed.

import { statSync } from 'node:fs';
import { UserError } from '../errors.js';
import { follow, throwIfLost } from '../session/follow.js';
import { openRun } from '../session/open-run.js';
import { disableOptimizingJit } from '../session/optimizing-jit.js';
import { statusOfSignal, stoppingOnSignals } from '../signals.js';
import { ERASE_LINE, printable } from '../text.js';
import type { EndEvent, TraceEvent } from '../trace/events.js';
import { HOLDS_SOURCE } from '../trace/excerpts.js';
import { NameTable } from '../trace/names.js';
import { endSentence, plural } from '../trace/words.js';
import { TraceWriter } from '../trace/writer.js';
import { holdRun } from './backlog.js';
import { guestSpecFrom, probeOptionsFrom, splitOperands, tell } from './guest-options.js';
import { PassThrough } from './pass-through.js';
import type { RecordCommandOptions } from './record.js';

const PROGRESS_MS = 200;

/** A line on a terminal's stderr that stays below the guest's output. */
class Progress {
  switches = 0;
  t = 0;
  private isShown = false;
  private isMidLine = false;
  private readonly timer = process.stderr.isTTY ? setInterval(() => this.show(), PROGRESS_MS) : undefined;

  get summary(): string {
    return `${plural(this.switches, 'switch', 'switches')} in ${(this.t / 1e6).toFixed(1)} s`;
  }

  makeRoom(forOutput?: Buffer): void {
    if (this.isShown) process.stderr.write(ERASE_LINE);
    this.isShown = false;
    if (forOutput) this.isMidLine = forOutput.at(-1) !== 0x0a;
  }

  end(): void {
    clearInterval(this.timer);
    this.makeRoom();
  }

  private show(): void {
    if (this.isMidLine) return;
    process.stderr.write(`${ERASE_LINE}recording: ${this.summary}; Ctrl-C stops`);
    this.isShown = true;
  }
}

function refuseToReplace(output: string, inputs: string[], force = false): void {
  const [existing, ...others] = [output, ...inputs].map((path) => statSync(path, { throwIfNoEntry: false }));
  if (!existing?.isFile()) return;
  if (others.some((input) => input?.ino === existing.ino && input.dev === existing.dev)) {
    throw new UserError(`${output} is the program itself.`, 'Give the trace another name.');
  }
  if (!force) throw new UserError(`${output} exists already.`, 'Choose another name, or add --force to replace it.');
}

function exitStatus(end: EndEvent): number {
  throwIfLost(end);
  return end.how === 'signal' ? statusOfSignal(end.signal ?? '') : (end.status ?? 0);
}

export async function record(operands: string[], options: RecordCommandOptions): Promise<number> {
  const { output, force, switches, duration } = options;
  disableOptimizingJit();
  refuseToReplace(output, splitOperands(operands).program, force);
  const spec = await guestSpecFrom(operands, options, 'inherit', true);
  let progress: Progress | undefined;
  const passThrough = new PassThrough(
    (isHeld) => holdRun(run, isHeld),
    (bytes) => progress?.makeRoom(bytes),
  );
  const run = await openRun(
    spec,
    { ...probeOptionsFrom(options), switches, seconds: duration, replayable: true },
    passThrough.add,
  );

  let writer: TraceWriter | undefined;
  try {
    writer = TraceWriter.open(output, run.header, { force });
    // The replay of a hang has no end, which should be no surprise.
    const schedule = spec.clock?.schedule;
    if (schedule) tell(`ohmscope: The schedule ends in a failure: ${printable(schedule.failure)}.`);
    const shown = new Progress();
    progress = shown;
    const names = new NameTable();
    let holdsSource = false;
    const consume = (events: TraceEvent[]) => {
      writer?.write(events);
      for (const event of events) {
        shown.t = event.t;
        names.apply(event);
        holdsSource ||= event.type === 'source';
        if (event.type === 'switch') shown.switches = event.seq;
        if (event.type !== 'note') continue;
        passThrough.flush();
        shown.makeRoom();
        tell(`ohmscope: ${event.text}`);
      }
    };
    const end = await stoppingOnSignals(
      () => void run.close(),
      () => follow(run, consume),
    );
    passThrough.flush();
    shown.end();
    writer.close();
    if (end.how === 'signal') tell(`ohmscope: ${endSentence(end, names)}`);
    if (process.stderr.isTTY) tell(`recorded ${shown.summary} to ${output}`);
    if (process.stderr.isTTY && holdsSource) tell(HOLDS_SOURCE);
    return exitStatus(end);
  } finally {
    progress?.end();
    await run.close();
    writer?.close();
  }
}
