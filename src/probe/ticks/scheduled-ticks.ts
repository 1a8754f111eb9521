// Marks the ticks of a schedule in the trace, and pauses the dashboard before the first.

import type { Target } from '../../target/target.js';
import type { Schedule } from '../../trace/schedule.js';
import type { Controls } from '../controls.js';
import type { EventBuffer } from '../events/event-buffer.js';
import type { Instrument, Moment } from '../instrument.js';
import type { ProbeOptions } from '../options.js';
import type { Sampler } from '../sampler.js';

interface Needs {
  target: Target;
  events: EventBuffer;
  sampler: Sampler;
  controls: Controls;
  options: ProbeOptions;
}

export class ScheduledTicks implements Instrument {
  private marked = 0;

  constructor(
    private readonly parts: Needs,
    private readonly schedule: Schedule,
  ) {}

  at(moment: Moment): void {
    const { target, events, sampler, controls, options } = this.parts;
    const index = target.clock?.scheduledTicks ?? 0;
    if (moment.kind !== 'tick' || index === this.marked) return;
    this.marked = index;
    const { ticks, failure } = this.schedule;
    const { now: t } = target;
    sampler.afterSample(() => events.add({ type: 'scheduled', t, index, count: ticks.length }));
    if (index > 1 || !options.interactive) return;
    const which = ticks.length === 1 ? "The schedule's tick" : `The first of the schedule's ${ticks.length} ticks`;
    const place = ticks[0]?.at ? `, at ${ticks[0].at}` : '';
    controls.pause(`${which} is due${place}. In the end, ${failure}.`);
  }
}
