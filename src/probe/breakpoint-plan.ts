// The breakpoints that the probe keeps in a guest, and what each one is for.

import type { RuntimeTraits } from '../runtimes/adapter.js';
import { assemblySwitchers, functionEntries, libcPreparers, libcSwitchers } from '../runtimes/generic/switch-points.js';
import type { Target } from '../target/target.js';
import { breakAddresses } from './locations.js';
import type { ProbeOptions } from './options.js';

export type Purpose = 'switch' | 'prepare' | 'exit' | 'user';

export class BreakpointPlan {
  private readonly addresses: Record<Purpose, Set<number>>;
  /** Functions that seem to switch stacks and have no breakpoint, which would slow all code on their page. */
  readonly unhookedSwitchers: string[] = [];

  constructor(
    private readonly target: Target,
    options: ProbeOptions,
    { switchesByFrame }: RuntimeTraits,
    stopsAtExit: boolean,
  ) {
    const { space } = target;
    const chosen = (options.switchAt ?? []).flatMap((name) => functionEntries(space, name, '--switch-at'));
    this.addresses = {
      switch: new Set([...chosen, ...(switchesByFrame === 'always' ? [] : libcSwitchers(space))]),
      prepare: new Set(switchesByFrame === 'unknown' ? libcPreparers(space) : []),
      // The last slice ends in exit, after which the guest's memory is gone.
      exit: new Set(stopsAtExit ? space.addressesOf('_exit') : []),
      user: new Set((options.breaks ?? []).flatMap((location) => breakAddresses(space, location))),
    };
    if (switchesByFrame === 'unknown' && chosen.length === 0)
      this.unhookedSwitchers = assemblySwitchers(space).map(({ name }) => name);
  }

  get catchesSwitches(): boolean {
    return this.addresses.switch.size > 0;
  }

  insert(): void {
    for (const addresses of Object.values(this.addresses))
      for (const address of addresses) this.target.addBreakpoint(address);
  }

  has(purpose: Purpose, address: number): boolean {
    return this.addresses[purpose].has(address);
  }

  remove(purpose: Purpose): void {
    for (const address of this.addresses[purpose]) this.target.removeBreakpoint(address);
    this.addresses[purpose].clear();
  }
}
