// A run's events in blocks, each with the model as it stood before them. All but the last are compressed on disk.
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { TraceEvent } from './events.js';
import { Model } from './model.js';
import { lastPassing } from './search.js';
import type { Spill, Spilled } from './spill.js';

const CACHED_BLOCKS = 3;

export class EventBlocks {
  /** For each block, the time and the latest switch before it. */
  private readonly starts: { t: number; seq: number; model?: Spilled }[] = [{ t: 0, seq: 0 }];
  private readonly sealed: Spilled[] = [];
  private open: TraceEvent[] = [];
  private readonly cache = new Map<number, TraceEvent[]>();
  private readonly read: (spilled: Spilled) => Uint8Array;

  constructor(private readonly spill: Spill) {
    this.read = spill.reader();
  }

  get count(): number {
    return this.starts.length;
  }

  push(event: TraceEvent): void {
    this.open.push(event);
  }

  /** Ends the open block, after which the model stands as given. */
  seal(model: Model): void {
    this.sealed.push(this.store(JSON.stringify(this.open)));
    this.starts.push({ t: model.state.t, seq: model.state.seq, model: this.store(model.snapshot()) });
    this.open = [];
  }

  blockOfSwitch(seq: number): number {
    return Math.max(0, this.lastBlock('seq', seq - 1));
  }

  /** The last block that starts at or before a time or a switch, or -1. */
  lastBlock(key: 't' | 'seq', value: number): number {
    return lastPassing(this.starts, (start) => start[key] <= value);
  }

  seqBefore(block: number): number {
    return this.starts[block]?.seq ?? 0;
  }

  modelBefore(block: number): Model {
    const snapshot = this.starts[block]?.model;
    return snapshot ? Model.restore(this.load(snapshot)) : new Model();
  }

  events(block: number): readonly TraceEvent[] {
    const sealed = this.sealed[block];
    if (!sealed) return this.open;
    const events: TraceEvent[] = this.cache.get(block) ?? JSON.parse(this.load(sealed));
    this.cache.delete(block);
    this.cache.set(block, events);
    for (const old of [...this.cache.keys()].slice(0, -CACHED_BLOCKS)) this.cache.delete(old);
    return events;
  }

  private store(text: string): Spilled {
    return this.spill.put(deflateRawSync(text, { level: 1 }));
  }

  private load(spilled: Spilled): string {
    return inflateRawSync(this.read(spilled), { chunkSize: 256 * 1024 }).toString();
  }
}
