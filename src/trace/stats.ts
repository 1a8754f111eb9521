import type { ThreadId } from './events.js';

export interface ThreadStats {
  id: ThreadId;
  life: number;
  name: string;
  runUs: number;
  /** Of the whole run, from 0 to 1. */
  cpuShare: number;
  slices: number;
  forced: number;
  voluntary: number;
  /** From ready to running. Null for a thread that never waited. */
  waitUs: { median: number; p99: number; max: number } | null;
}

export interface RunStats {
  durationUs: number;
  idleUs: number;
  switches: number;
  switchesPerSecond: number;
  /** Jain's index of the threads' run times, from 1/n to 1. Null when no thread ran. */
  fairness: number | null;
  /**
   * Jain's index of how much of its due each thread got while it wanted the CPU, which sleeping and short lives do not
   * lower. Null if no threads competed, the quantum is unknown, or the runtime does not show who is ready.
   */
  contendedFairness: number | null;
  /** The median length of the slices that the timer both began and ended. Null if there were none. */
  wholeSliceUs: number | null;
  /** In order of creation. */
  threads: ThreadStats[];
  /** Only the first 2,000 threads to be released keep a row in `threads`. This sums up the later ones. */
  others?: { count: number } & Pick<ThreadStats, 'runUs' | 'cpuShare' | 'slices' | 'forced' | 'voluntary'>;
  /** A histogram of slice lengths, in order. */
  sliceLengths: { fromUs: number; toUs: number; count: number }[];
}
