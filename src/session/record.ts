// A run recorded into memory, for the API.

import type { BuildSettings } from '../toolchain/settings.js';
import type { TraceEvent, TraceHeader } from '../trace/events.js';
import { TraceWriter } from '../trace/writer.js';
import { type ClockRequest, settleClock } from './clock-request.js';
import { follow, throwIfLost } from './follow.js';
import { openRun } from './open-run.js';
import { resolveProgram } from './program.js';

export interface RecordOptions extends Omit<BuildSettings, 'virtualClock'>, ClockRequest {
  /** An executable, its sources, or the name of an example. */
  program: string | string[];
  /** Stop after this many switches. */
  switches?: number;
  /** Stop after this many seconds of guest time. */
  duration?: number;
  exact?: boolean;
  /** Also write the trace to this file. */
  output?: string;
  /** False keeps the program's source and code out of `output`. */
  source?: boolean;
  /** Replace `output` if it exists. */
  force?: boolean;
  /** Globals to record at each switch. */
  watch?: string[];
  qemu?: string;
  current?: string;
  threads?: string;
  signal?: string;
  switchAt?: string[];
}

export async function recordRun(options: RecordOptions): Promise<{ header: TraceHeader; events: TraceEvent[] }> {
  const { qemu, duration, watch, output, force } = options;
  const settled = await settleClock(options);
  const virtualClock = settled.clock !== undefined;
  // Here `output` is the trace, and not the program.
  const program = await resolveProgram([options.program].flat(), { ...options, virtualClock, output: undefined });
  const spec = { kind: 'launch' as const, program, qemu, ...settled };
  const run = await openRun(spec, { ...options, seconds: duration, watches: watch, replayable: Boolean(output) });
  const events: TraceEvent[] = [];
  let writer: TraceWriter | undefined;
  try {
    if (output) writer = TraceWriter.open(output, run.header, { force });
    const end = await follow(run, (batch) => {
      for (const event of batch) events.push(event);
      writer?.write(batch);
    });
    throwIfLost(end);
    return { header: run.header, events };
  } finally {
    await run.close();
    writer?.close();
  }
}
