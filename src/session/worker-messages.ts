// What crosses between the probe's thread and the one that draws.

import type { ProbeOptions } from '../probe/options.js';
import type { ThreadId, TraceEvent, TraceHeader } from '../trace/events.js';
import type { Inspection, LiveCommand, LiveStatus } from '../trace/live.js';
import type { GuestSpec } from './open-guest.js';

export interface WorkerSetup {
  spec: GuestSpec;
  options: ProbeOptions;
}

export type ToProbe =
  | { kind: 'start' }
  | { kind: 'command'; command: LiveCommand }
  | { kind: 'inspect'; ticket: number; thread: ThreadId }
  | { kind: 'close' };

export type FromProbe =
  | { kind: 'opened'; header: TraceHeader }
  | { kind: 'failed'; message: string }
  | { kind: 'events'; events: TraceEvent[] }
  | { kind: 'status'; status: LiveStatus }
  | { kind: 'inspection'; ticket: number; inspection: Inspection }
  | { kind: 'closed' };
