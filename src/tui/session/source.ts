import type { History } from '../../trace/history.js';
import type { LiveRun, LiveStatus } from '../../trace/live.js';

/** What the dashboard shows. Without `live` it is a replay. */
export interface Source {
  history: History;
  live?: LiveRun;
  status?: { current(): LiveStatus; subscribe(listener: () => void): () => void };
  /** A line that stays on the screen. */
  notice?: string;
}
