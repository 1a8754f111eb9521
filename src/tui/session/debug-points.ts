// The breakpoints and watched expressions of a live run, as the probe last listed them.
import { UserError } from '../../errors.js';
import type { Available, DebugPoint, LiveRun } from '../../trace/live.js';
import { fileAndLine } from '../../trace/names.js';

export function orFail<T>(available: Available<T>): T {
  if ('value' in available) return available.value;
  throw new UserError(available.unavailable);
}

export function describePoint({ id, kind, text, places }: DebugPoint): string {
  if (kind === 'watch') return `Watch ${id}: ${text}`;
  const [first] = places;
  const where = [first?.function, fileAndLine(first)].filter(Boolean).join(', ') || text;
  return `Breakpoint ${id} in ${where}${places.length > 1 ? ` (${places.length} places)` : ''}`;
}

export class DebugPoints {
  all: DebugPoint[] = [];

  constructor(private readonly live: LiveRun | undefined) {
    live?.points().then(
      (points) => (this.all = points),
      () => {},
    );
  }

  onLine(path: string | undefined, line: number): DebugPoint[] {
    return this.all.filter(({ places }) => places.some((place) => path && place.path === path && place.line === line));
  }

  async add(kind: DebugPoint['kind'], text: string): Promise<string> {
    this.all = orFail(await this.run.addPoint(kind, text));
    return this.all.slice(-1).map(describePoint).join('');
  }

  async remove(points: DebugPoint[]): Promise<string[]> {
    this.all = orFail(await this.run.removePoints(points.map(({ id }) => id)));
    return points.map((point) => `Deleted: ${describePoint(point)}`);
  }

  private get run(): LiveRun {
    if (this.live) return this.live;
    throw new UserError('A recording takes no breakpoints or watches.', 'Record it with --watch to keep a variable.');
  }
}
