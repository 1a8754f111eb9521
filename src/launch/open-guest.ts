import type { Guest } from './guest.js';
import { launchGuest } from './local-guest.js';
import type { LaunchOptions } from './qemu.js';

/** How to get hold of a guest. Plain data, because it is sent to the probe's thread. */
export type GuestSpec = { kind: 'launch' } & LaunchOptions;

export function openGuest(spec: GuestSpec): Promise<Guest> {
  return launchGuest(spec);
}
