import { onTestFinished } from 'vitest';
import type { ProbeOptions } from '../../src/probe/options.js';
import { openRun } from '../../src/session/open-run.js';
import type { TraceEvent } from '../../src/trace/events.js';
import type { LiveCommand, LiveStatus } from '../../src/trace/live.js';
import { compile, guestSource } from './programs.js';

export const ofType = <Type extends TraceEvent['type']>(events: TraceEvent[], type: Type) =>
  events.filter((event): event is Extract<TraceEvent, { type: Type }> => event.type === type);

export const printed = (events: TraceEvent[]) =>
  ofType(events, 'output')
    .map(({ text }) => text)
    .join('');

/** As the test guests print their own. */
export const switchesSeen = (events: TraceEvent[]) => ofType(events, 'switch').map(({ from, to }) => `${from}>${to}`);
export const switchesPrinted = (events: TraceEvent[]) => printed(events).match(/^\d+>\d+$/gm) ?? [];

export const compileBehaviours = (directory: string, ...flags: string[]) =>
  compile(directory, [...flags, guestSource('behaviours.c'), guestSource('call_ohmthread_exit.s')]);

/** A live probe on a real guest, as the dashboard has one. */
export async function watchLive(program: string, args: string[] = [], options: ProbeOptions = {}) {
  const spec = { kind: 'launch', program, args, stdin: 'silent' };
  const probe = await openRun(spec, { interactive: true, ...options });
  onTestFinished(() => probe.close());
  const events: TraceEvent[] = [];
  const statuses: LiveStatus[] = [];
  let notify = () => {};
  probe.start({
    events(batch) {
      events.push(...batch);
      notify();
    },
    status(status) {
      statuses.push(status);
      notify();
    },
  });

  async function until(condition: () => unknown) {
    while (!condition()) {
      if (statuses.at(-1)?.state === 'ended') throw new Error(`The run ended first: ${JSON.stringify(events.at(-1))}`);
      await new Promise<void>((resolve) => {
        notify = resolve;
      });
    }
  }

  /** Waits for the next pause, after sending a command if one is given. */
  async function paused(command?: LiveCommand) {
    const from = command ? statuses.length : 0;
    if (command) probe.send(command);
    await until(() => statuses.length > from && statuses.at(-1)?.state === 'paused');
    return statuses.at(-1) as LiveStatus;
  }

  const switches = () => ofType(events, 'switch');
  return { probe, events, statuses, until, paused, switches, ended: () => until(() => events.at(-1)?.type === 'end') };
}
