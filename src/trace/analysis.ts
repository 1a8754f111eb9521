import type { TraceEvent } from './events.js';
import { type ActivityListener, Model } from './model.js';
import { NameTable } from './names.js';
import type { RunStats } from './stats.js';
import { StatsCollector } from './stats-collector.js';

/** What one pass over a run's events yields: its state, its names and its statistics. */
export class Analysis {
  readonly names = new NameTable();
  readonly model: Model;
  private readonly collector = new StatsCollector();

  constructor(listener?: ActivityListener) {
    this.model = new Model((thread, activity, t, reason) => {
      this.collector.activity(thread, activity, t, reason);
      listener?.(thread, activity, t, reason);
    });
  }

  apply(event: TraceEvent): void {
    if (event.type === 'switch') this.collector.countSwitch(event.reason);
    this.names.apply(event);
    this.model.apply(event);
  }

  stats(): RunStats {
    return this.collector.stats(this.model.state);
  }
}
