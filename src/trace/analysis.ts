import type { TraceEvent } from './events.js';
import { Excerpts } from './excerpts.js';
import type { RunModel } from './model.js';
import { NameTable } from './names.js';
import type { RunStats } from './stats.js';
import { StatsCollector } from './stats-collector.js';

/** What one pass over a run's events yields: its state, its names and its statistics. */
export class Analysis<AnyModel extends RunModel = RunModel> {
  readonly names = new NameTable();
  readonly excerpts = new Excerpts();
  private readonly collector = new StatsCollector();

  constructor(readonly model: AnyModel) {
    model.onActivity((thread, activity, t, reason) => this.collector.activity(thread, activity, t, reason));
  }

  apply(event: TraceEvent): void {
    const { type } = event;
    if (type === 'switch') this.collector.countSwitch(event.reason);
    else if (type === 'place' || type === 'symbol') this.names.apply(event);
    else if (type === 'source' || type === 'code' || type === 'callers') this.excerpts.apply(event);
    else if (type === 'runtime') this.collector.quantumUs = event.quantumUs;
    this.model.apply(event);
  }

  stats(): RunStats {
    return this.collector.stats(this.model.state);
  }
}
