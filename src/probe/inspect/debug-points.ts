// The user's breakpoints and watched expressions, which can come and go while the guest runs.
import { UserError } from '../../errors.js';
import { Global } from '../../runtimes/global.js';
import type { Available, DebugPoint } from '../../trace/live.js';
import { breakAddresses } from '../locations.js';
import type { Parts } from '../parts.js';
import { framesAt } from './frames.js';

interface Entry {
  point: DebugPoint;
  addresses: number[];
  watched?: Global;
}

export class DebugPoints {
  private entries: Entry[] = [];
  private lastId = 0;

  /** The plan and the sampler have those of the command line already. */
  constructor(private readonly parts: Pick<Parts, 'target' | 'options' | 'inspector' | 'plan' | 'sampler'>) {
    const { breaks = [], watches = [] } = parts.options;
    for (const text of breaks) this.enter('breakpoint', text);
    for (const text of watches) this.enter('watch', text);
  }

  get all(): DebugPoint[] {
    return this.entries.map(({ point }) => point);
  }

  add(kind: DebugPoint['kind'], text: string): Promise<Available<DebugPoint[]>> {
    return this.change(() => {
      const twin = this.all.find((point) => kind === 'watch' && point.kind === kind && point.text === text);
      if (twin) throw new UserError(`${text} is watched already, as number ${twin.id}.`);
      this.enter(kind, text);
    });
  }

  remove(ids: number[]): Promise<Available<DebugPoint[]>> {
    return this.change(() => {
      this.entries = this.entries.filter(({ point }) => !ids.includes(point.id));
    });
  }

  private enter(kind: DebugPoint['kind'], text: string): void {
    const { space } = this.parts.target;
    const addresses = kind === 'breakpoint' ? breakAddresses(space, text, 'break') : [];
    const watched = kind === 'watch' ? Global.compile(space, text) : undefined;
    const places = addresses.flatMap((address) => framesAt(space, address).slice(0, 1));
    const point = {
      id: ++this.lastId,
      kind,
      text,
      places: places.map(({ position, path }) => ({ ...position, path })),
    };
    this.entries.push({ point, addresses, watched });
  }

  private change(edit: () => void): Promise<Available<DebugPoint[]>> {
    const { inspector, plan, sampler } = this.parts;
    return inspector.whenStopped(async () => {
      if (inspector.hasEnded) throw new UserError('The program has ended.');
      edit();
      plan.setUserBreakpoints(this.entries.flatMap(({ addresses }) => addresses));
      await sampler.setWatches(this.entries.flatMap(({ watched }) => watched ?? []));
      return this.all;
    });
  }
}
