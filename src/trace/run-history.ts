// The History of a live run or of a file. Both take events as they come, so memory is flat and the format is unseen.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { messageOf } from '../errors.js';
import { Analysis } from './analysis.js';
import { EventBlocks } from './blocks.js';
import type { SwitchEvent, ThreadId, TraceEvent, TraceHeader } from './events.js';
import type { History, LaneCell } from './history.js';
import { LaneIndex } from './lanes.js';
import { Model } from './model.js';
import { LinesBlock, ObjectsBlock, type OpenBlock } from './open-block.js';
import type { PackedEvents } from './packed-events.js';
import { Spill } from './spill.js';
import type { RunState } from './state.js';
import type { RunStats } from './stats.js';

export interface LiveHistory extends History {
  /** `packed` is the same events, if the caller has them in that form already. */
  append(events: readonly TraceEvent[], packed?: PackedEvents): void;
}

/** A seek replays one block, of this many ordinary events. */
const BLOCK_WEIGHT = 2560;
/** A block also holds a copy of every thread. It grows by `BLOCK_WEIGHT` for this many, so that copying stays cheap. */
const THREADS_PER_BLOCK_WEIGHT = 64;

/** About how many ordinary events take the same room. */
function weightOf(event: TraceEvent): number {
  const { type } = event;
  if (type === 'thread' || type === 'regs' || type === 'callers' || (type === 'switch' && !event.pass)) return 1;
  if ('text' in event) return 1 + event.text.length / 100;
  return 'context' in event || ('pass' in event && event.pass) ? 16 : 1;
}

const isSwitch = (event: TraceEvent): event is SwitchEvent => event.type === 'switch';

class RunHistory implements LiveHistory {
  complete = true;
  cutShort = false;
  problem?: string;
  closed = false;
  onClose?: () => void;
  private readonly spill = new Spill();
  private readonly blocks: EventBlocks;
  private readonly laneIndex = new LaneIndex(this.spill);
  private readonly analysis = new Analysis(
    new Model((thread, activity, t) => this.laneIndex.mark(thread.id, activity, t)),
  );
  private readonly listeners = new Set<(events: readonly TraceEvent[]) => void>();
  private weight = 0;
  /** Where the last seek ended, from which playing goes on cheaply. */
  private cursor?: { block: number; next: number; model: Model };
  readonly names = this.analysis.names;
  readonly excerpts = this.analysis.excerpts;
  readonly latest = this.analysis.model.state;

  constructor(
    readonly header: TraceHeader,
    open: OpenBlock,
    private readonly blockWeight = BLOCK_WEIGHT,
  ) {
    this.blocks = new EventBlocks(this.spill, open);
  }

  append(events: readonly TraceEvent[], packed?: PackedEvents): void {
    if (this.closed) return;
    for (const event of events) {
      this.analysis.apply(event);
      this.weight += weightOf(event);
    }
    this.blocks.add(events, packed);
    // A block ends only with a batch, since a file's batches are whole lines.
    if (this.weight >= this.blockWeight * (1 + this.latest.threads.size / THREADS_PER_BLOCK_WEIGHT)) {
      this.blocks.seal(this.analysis.model);
      this.laneIndex.seal(this.latest.t);
      this.weight = 0;
    }
    for (const listener of this.listeners) listener(events);
  }

  stateAt(wanted: number): RunState {
    if (this.latest.seq === 0) return this.latest;
    const seq = Math.max(0, Math.min(Math.floor(wanted), this.latest.seq));
    const block = this.blocks.blockOfSwitch(Math.max(seq, 1));
    if (this.cursor?.block !== block || this.cursor.model.state.seq > seq) {
      this.cursor = { block, next: 0, model: this.blocks.modelBefore(block) };
    }
    const { cursor } = this;
    const { state } = cursor.model;
    const events = this.blocks.events(block);
    for (let event = events[cursor.next]; event; event = events[++cursor.next]) {
      if (seq === 0 ? isSwitch(event) : state.seq >= seq) break;
      cursor.model.apply(event);
    }
    return state;
  }

  seqAt(t: number): number {
    if (t >= this.latest.t) return this.latest.seq;
    const block = this.blocks.lastBlock('t', t);
    if (block < 0) return 0;
    const found = this.blocks.events(block).findLast((event): event is SwitchEvent => isSwitch(event) && event.t <= t);
    return found?.seq ?? this.blocks.seqBefore(block);
  }

  findSlice(thread: ThreadId, seq: number, direction: 1 | -1): number | undefined {
    const fits = (event: TraceEvent): event is SwitchEvent =>
      isSwitch(event) && event.to === thread && (event.seq - seq) * direction > 0;
    for (let block = this.blocks.blockOfSwitch(seq); block >= 0 && block < this.blocks.count; block += direction) {
      if (!this.laneIndex.scheduledIn(block, thread)) continue;
      const events = this.blocks.events(block);
      const found = direction === 1 ? events.find(fits) : events.findLast(fits);
      if (found) return found.seq;
    }
    return undefined;
  }

  lanes(threads: ThreadId[], fromUs: number, toUs: number, columns: number): LaneCell[][] {
    return this.laneIndex.lanes(threads, fromUs, toUs, columns, this.latest.t);
  }

  stats(): RunStats {
    return this.analysis.stats();
  }

  *events(): Iterable<TraceEvent> {
    for (let block = 0; block < this.blocks.count; block++) yield* this.blocks.events(block);
  }

  subscribe(listener: (events: readonly TraceEvent[]) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  close(): void {
    this.closed = true;
    this.listeners.clear();
    this.spill.close();
    this.onClose?.();
  }
}

/** `blockWeight` is for tests, which want many blocks from few events. */
export function createHistory(header: TraceHeader, blockWeight?: number): LiveHistory {
  return new RunHistory(header, new ObjectsBlock(), blockWeight);
}

/** Resolves with the first events and indexes the rest in the background. Listeners get an empty batch at the end. */
export async function openHistory(path: string): Promise<History> {
  // A live run should not wait for the schema library to load.
  const [{ readTrace }, { parseAgain }] = await Promise.all([import('./reader.js'), import('./parser.js')]);
  const lines: string[] = [];
  const trace = await readTrace(path, { lines, keepsAbsentMembers: true });
  const history = new RunHistory(trace.header, new LinesBlock(lines, parseAgain));
  history.complete = false;
  history.onClose = () => void trace.close();
  return new Promise((resolve, reject) => {
    let usable = false;
    async function index() {
      for await (const events of trace.events) {
        if (history.closed) return;
        history.append(events);
        usable = true;
        resolve(history);
        await nextTurn();
      }
      history.cutShort = trace.cutShort;
    }
    index()
      .catch((error: unknown) => {
        history.problem = messageOf(error);
        if (!usable) reject(error);
      })
      .finally(() => {
        history.complete = true;
        history.append([]);
        resolve(history);
      });
  });
}
