import type { History } from '../../trace/history.js';
import type { LiveProgress, LiveRun, LiveStatus } from '../../trace/live.js';

/** What the dashboard shows. Without `live` it is a replay. */
export interface Source {
  history: History;
  live?: LiveRun;
  /** A listener hears of changes to both. */
  status?: { current(): LiveStatus; progress(): LiveProgress | undefined; subscribe(listener: () => void): () => void };
  /** A line that stays on the screen. */
  notice?: string;
}
