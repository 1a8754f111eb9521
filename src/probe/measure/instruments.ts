// The measurements of a run. Any run has its stacks measured and its faults explained; the rest is for exact mode.

import { GuestSyscalls } from '../../target/guest-syscalls.js';
import type { Instrument } from '../instrument.js';
import { Allocations } from './allocations.js';
import { Blockers } from './blockers.js';
import { contextOf, type MeasuringParts } from './context.js';
import { Endings } from './endings.js';
import { FreedTcbs } from './freed-tcbs.js';
import { HandlerSetting } from './handler.js';
import { IdleThreads } from './idle-threads.js';
import { Preemptions } from './preemptions.js';
import { SpinWaits } from './spin-waits.js';
import { Stacks } from './stacks.js';
import { Stalls } from './stalls.js';
import { StubStarts } from './stub-starts.js';
import { TcbIntegrity } from './tcb-integrity.js';
import { UnstartedTcbs } from './unstarted-tcbs.js';

export function instrumentsFor(parts: MeasuringParts): Instrument[] {
  const context = contextOf(parts);
  const { guest, target, options, isBundled, emit } = context;
  const allocations = new Allocations(context);
  const unstarted = new UnstartedTcbs(context, allocations);
  const always = [
    allocations,
    new Stacks(context, allocations, unstarted),
    new Endings(context, allocations),
    new IdleThreads(context),
  ];
  if (!options.exact) return always;

  const syscalls = new GuestSyscalls(guest, target);
  const blockers = isBundled ? undefined : new Blockers(context);
  const startEvent: Instrument = {
    at({ kind }) {
      if (kind === 'start') emit(() => ({ type: 'measuring', stalls: guest.interrupt !== undefined }));
    },
  };
  return [
    startEvent,
    ...always,
    new HandlerSetting(context, syscalls),
    new TcbIntegrity(context),
    new FreedTcbs(context, allocations),
    new Stalls(context, syscalls, blockers),
    // This one comes last, since it may step through the handler.
    ...(blockers
      ? [blockers, unstarted, new SpinWaits(context), new StubStarts(context), new Preemptions(context)]
      : []),
  ];
}
