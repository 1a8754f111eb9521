// The breakpoints that the probe keeps in a guest besides those at switches, and what each one is for.
import { contextMakers, contextSavers } from '../runtimes/generic/switch-sites.js';
import type { Target } from '../target/target.js';
import { breakAddresses } from './locations.js';
import type { ProbeOptions } from './options.js';

/**
 * `prepare`: a context is being made before the first switch, so the current-thread variable may still name main.
 * `save`: setjmp or getcontext keeps the registers that a thread is owed.
 */
export type Purpose = 'prepare' | 'save' | 'exit' | 'user';

export class BreakpointPlan {
  private readonly addresses: Record<Purpose, Set<number>>;

  constructor(
    private readonly target: Target,
    options: ProbeOptions,
    { followsStacks, stopsAtExit }: { followsStacks: boolean; stopsAtExit: boolean },
  ) {
    const { space } = target;
    this.addresses = {
      prepare: new Set(followsStacks ? contextMakers(space) : []),
      save: new Set(followsStacks && options.exact ? contextSavers(space) : []),
      // The last slice ends in exit, after which the guest's memory is gone.
      exit: new Set(stopsAtExit ? space.addressesOf('_exit') : []),
      user: new Set((options.breaks ?? []).flatMap((location) => breakAddresses(space, location))),
    };
  }

  insert(): void {
    for (const addresses of Object.values(this.addresses))
      for (const address of addresses) this.target.addBreakpoint(address);
  }

  get hasUserBreakpoints(): boolean {
    return this.addresses.user.size > 0;
  }

  /** The guest must stand still. */
  setUserBreakpoints(addresses: number[]): void {
    this.remove('user');
    this.addresses.user = new Set(addresses);
    for (const address of this.addresses.user) this.target.addBreakpoint(address);
  }

  has(purpose: Purpose, address: number): boolean {
    return this.addresses[purpose].has(address);
  }

  remove(purpose: Purpose): void {
    for (const address of this.addresses[purpose]) this.target.removeBreakpoint(address);
    this.addresses[purpose].clear();
  }
}
