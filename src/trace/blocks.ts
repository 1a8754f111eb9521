// A run's events in blocks, each with the model as it stood before them. All but the last are compressed on disk.
import { brotliCompress, brotliDecompressSync, constants } from 'node:zlib';
import type { TraceEvent } from './events.js';
import { Model } from './model.js';
import type { OpenBlock } from './open-block.js';
import type { PackedEvents } from './packed-events.js';
import { lastPassing } from './search.js';
import type { Spill, Spilled } from './spill.js';

const CACHED_BLOCKS = 3;
/** Brotli's quickest level takes less than half the time of deflate's. */
const COMPRESSION = { params: { [constants.BROTLI_PARAM_QUALITY]: 0 } };

/** The bytes stay in memory while another thread compresses them. */
interface Stored {
  plain?: Buffer;
  compressed?: Spilled;
}

export class EventBlocks {
  /** For each block, the time and the latest switch before it. */
  private readonly starts: { t: number; seq: number; model?: Stored }[] = [{ t: 0, seq: 0 }];
  private readonly sealed: Stored[] = [];
  private readonly cache = new Map<number, TraceEvent[]>();
  private readonly read: (spilled: Spilled) => Uint8Array;

  constructor(
    private readonly spill: Spill,
    private readonly open: OpenBlock,
  ) {
    this.read = spill.reader();
  }

  get count(): number {
    return this.starts.length;
  }

  add(events: readonly TraceEvent[], packed?: PackedEvents): void {
    this.open.add(events, packed);
  }

  /** Ends the open block, after which the model stands as given. */
  seal(model: Model): void {
    this.sealed.push(this.store(this.open.take()));
    this.starts.push({ t: model.state.t, seq: model.state.seq, model: this.store(model.snapshot()) });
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
    if (!sealed) return this.open.events();
    const events = this.cache.get(block) ?? this.open.decode(this.load(sealed));
    this.cache.delete(block);
    this.cache.set(block, events);
    for (const old of [...this.cache.keys()].slice(0, -CACHED_BLOCKS)) this.cache.delete(old);
    return events;
  }

  private store(plain: Buffer): Stored {
    const stored: Stored = { plain };
    // With room for all of the result, it comes back in one piece.
    brotliCompress(plain, { ...COMPRESSION, chunkSize: plain.length + 1024 }, (error, compressed) => {
      if (error || this.spill.isClosed) return;
      stored.compressed = this.spill.put(compressed);
      stored.plain = undefined;
    });
    return stored;
  }

  private load({ plain, compressed }: Stored): Buffer {
    return plain ?? brotliDecompressSync(this.read(compressed as Spilled), { chunkSize: 256 * 1024 });
  }
}
