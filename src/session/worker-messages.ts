// What crosses between the probe's thread and the one that draws.

import type { ProbeOptions } from '../probe/options.js';
import type { TraceHeader } from '../trace/events.js';
import type { LiveCommand, LiveProgress, LiveQueries, LiveStatus } from '../trace/live.js';
import type { PackedEvents } from '../trace/packed-events.js';
import type { GuestSpec } from './open-guest.js';

export interface WorkerSetup {
  spec: GuestSpec;
  options: ProbeOptions;
}

export type ToProbe =
  | { kind: 'start' }
  | { kind: 'command'; command: LiveCommand }
  | { kind: 'query'; ticket: number; name: keyof LiveQueries; args: unknown[] }
  | { kind: 'close' };

export type FromProbe =
  | { kind: 'opened'; header: TraceHeader }
  | { kind: 'failed'; message: string }
  | { kind: 'events'; events: PackedEvents }
  | { kind: 'status'; status: LiveStatus }
  | { kind: 'progress'; progress: LiveProgress }
  | { kind: 'answer'; ticket: number; answer?: unknown; failure?: string }
  | { kind: 'closed' };
