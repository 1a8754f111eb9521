import type { AttachOptions, PidOptions } from '../launch/attached-guest.js';
import { launchGuest } from '../launch/local-guest.js';
import type { LaunchOptions } from '../launch/qemu.js';
import type { ClockOptions } from '../probe/options.js';
import type { ViaOptions } from '../remote/via-guest.js';
import type { Guest } from '../target/guest.js';

/** How to get hold of a guest. Plain data, because it is sent to the probe's thread. */
export type GuestSpec = GuestSource & {
  /** Present if the guest is built with `virtualClock`. */
  clock?: ClockOptions;
};

type GuestSource =
  | ({ kind: 'launch' } & LaunchOptions)
  | ({ kind: 'attach' } & AttachOptions)
  | ({ kind: 'pid' } & PidOptions)
  | ({ kind: 'via' } & ViaOptions);

export async function openGuest(spec: GuestSpec): Promise<Guest> {
  switch (spec.kind) {
    case 'launch':
      return launchGuest(spec);
    case 'attach':
      return (await import('../launch/attached-guest.js')).attachToTarget(spec);
    case 'pid':
      return (await import('../launch/attached-guest.js')).attachToProcess(spec);
    case 'via':
      return (await import('../remote/via-guest.js')).openViaGuest(spec);
  }
}
