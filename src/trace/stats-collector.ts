// Statistics in one pass and in flat memory.
import { ContendedFairness, CpuShares, newShare, type Share } from './cpu-shares.js';
import { Distribution, roundStep } from './distribution.js';
import type { Reason } from './events.js';
import type { Activity } from './model.js';
import type { RunState, ThreadModel } from './state.js';
import type { RunStats, ThreadStats } from './stats.js';

const MOST_RELEASED_ROWS = 2000;
const MOST_BINS = 16;

interface Tally {
  thread: ThreadModel;
  forced: number;
  voluntary: number;
  readySince?: number;
  waits: Distribution;
  share: Share;
  /** Cached, since a view asks again and again. */
  waitUs?: ThreadStats['waitUs'];
}

type Row = Omit<ThreadStats, 'cpuShare'>;

function jainIndex(sum: number, sumOfSquares: number, count: number): number | null {
  return sumOfSquares > 0 ? Math.min(1, (sum * sum) / (count * sumOfSquares)) : null;
}

function rowOf(tally: Tally): Row {
  const { thread, forced, voluntary, waits } = tally;
  const { id, life, name, runUs, slices } = thread;
  tally.waitUs ??= waits.count ? { median: waits.quantile(0.5), p99: waits.quantile(0.99), max: waits.max } : null;
  return { id, life, name, runUs, slices, forced, voluntary, waitUs: tally.waitUs };
}

/** Give it a model's activity, and tell it of each switch before the model applies that. */
export class StatsCollector {
  /** As the runtime has set its timer. Without it, the mean of the whole slices stands in. */
  quantumUs?: number;
  private readonly living = new Map<ThreadModel, Tally>();
  private readonly released: Row[] = [];
  private readonly others = { count: 0, runUs: 0, slices: 0, forced: 0, voluntary: 0 };
  private othersSquares = 0;
  private readonly sliceLengths = new Distribution();
  private readonly wholeSlices = new Distribution();
  private wholeSlicesUs = 0;
  private readonly shares = new CpuShares();
  private readonly releasedShares = new ContendedFairness();
  /** The thread that had the CPU last. It keeps its tally, even if released, until the switch away is counted. */
  private holder?: Tally;
  private lastReason?: Reason;
  private sliceStart?: number;
  private idleUs = 0;
  private idleSince?: number;

  activity(thread: ThreadModel, activity: Activity, t: number, reason?: Reason): void {
    let tally = this.living.get(thread);
    if (!tally) {
      tally = { thread, forced: 0, voluntary: 0, waits: new Distribution(), share: newShare() };
      this.living.set(thread, tally);
    }
    const quantumUs = this.quantumUs ?? this.wholeSlicesUs / (this.wholeSlices.count || 1);
    this.shares.change(tally.share, activity, t, reason, quantumUs);
    if (reason) {
      const sliceUs = t - (this.sliceStart ?? t);
      this.sliceLengths.add(sliceUs);
      if (reason === 'timer' && this.lastReason === 'timer') {
        this.wholeSlices.add(sliceUs);
        this.wholeSlicesUs += sliceUs;
      }
      this.lastReason = reason;
      this.sliceStart = undefined;
      this.idleSince = t;
    }
    if (activity === 'running') this.startSlice(tally, t);
    tally.readySince = activity === 'ready' ? t : undefined;
    if (activity === 'absent' && tally !== this.holder) this.retire(tally);
  }

  countSwitch(reason: Reason): void {
    if (this.holder && reason !== 'unknown') this.holder[reason === 'timer' ? 'forced' : 'voluntary']++;
  }

  stats({ t, seq, runtime }: RunState): RunStats {
    const withShare = <T extends { runUs: number }>(row: T) => ({ ...row, cpuShare: t > 0 ? row.runUs / t : 0 });
    const rows = [...this.released, ...Array.from(this.living.values(), rowOf)].sort((a, b) => a.life - b.life);
    return {
      durationUs: t,
      idleUs: this.idleUs + t - (this.idleSince ?? t),
      switches: seq,
      switchesPerSecond: t > 0 ? (seq * 1e6) / t : 0,
      fairness: jainIndex(
        rows.reduce((sum, row) => sum + row.runUs, this.others.runUs),
        rows.reduce((sum, row) => sum + row.runUs ** 2, this.othersSquares),
        rows.length + this.others.count,
      ),
      contendedFairness: this.contendedFairness(t, runtime),
      wholeSliceUs: this.wholeSlices.count > 0 ? this.wholeSlices.quantile(0.5) : null,
      threads: rows.map(withShare),
      ...(this.others.count > 0 && { others: withShare(this.others) }),
      sliceLengths: this.histogram(t),
    };
  }

  private contendedFairness(t: number, runtime: RunState['runtime']): number | null {
    const seesContenders = runtime?.sees.states !== false && runtime?.sees.allSwitches !== false;
    if (!seesContenders || !(this.quantumUs || this.wholeSlices.count)) return null;
    const shares = Array.from(this.living.values(), ({ share }) => share);
    for (const share of shares) this.shares.settle(share, t);
    return this.releasedShares.index(shares);
  }

  private startSlice(tally: Tally, t: number) {
    // The first thread of a run is born on the CPU, which is no wait.
    if (tally.readySince !== undefined && (this.holder || t > tally.readySince)) {
      tally.waits.add(t - tally.readySince);
      tally.waitUs = undefined;
    }
    if (this.holder?.thread.state === 'gone') this.retire(this.holder);
    this.holder = tally;
    this.sliceStart = t;
    this.idleUs += t - (this.idleSince ?? t);
    this.idleSince = undefined;
  }

  private retire(tally: Tally) {
    this.living.delete(tally.thread);
    this.releasedShares.add(tally.share);
    if (this.released.length < MOST_RELEASED_ROWS) {
      this.released.push(rowOf(tally));
      return;
    }
    const { others } = this;
    const { runUs, slices } = tally.thread;
    others.count++;
    others.runUs += runUs;
    others.slices += slices;
    others.forced += tally.forced;
    others.voluntary += tally.voluntary;
    this.othersSquares += runUs ** 2;
  }

  /** Even bins up to the 99th percentile, and one more for the outliers, which would flatten the rest. */
  private histogram(t: number): RunStats['sliceLengths'] {
    const lengths = [...this.sliceLengths.entries()];
    const inProgress = t - (this.sliceStart ?? t);
    if (this.sliceStart !== undefined) lengths.push([inProgress, 1]);
    if (lengths.length === 0) return [];
    const usual = this.sliceLengths.count > 0 ? this.sliceLengths.quantile(0.99) : inProgress;
    const step = roundStep((usual + 1) / (MOST_BINS - 1));
    const bins = Array.from({ length: Math.floor(usual / step) + 1 }, (_, index) => ({
      fromUs: index * step,
      toUs: (index + 1) * step,
      count: 0,
    }));
    const longest = Math.max(this.sliceLengths.max, inProgress);
    const outliers = { fromUs: bins.length * step, toUs: (Math.floor(longest / step) + 1) * step, count: 0 };
    for (const [length, count] of lengths) (bins[Math.floor(length / step)] ?? outliers).count += count;
    return outliers.count > 0 ? [...bins, outliers] : bins;
  }
}
