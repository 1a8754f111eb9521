// What every instrument is given.
import { type Frame, importAt } from '../../elf/index.js';
import type { AddressSpace } from '../../target/address-space.js';
import type { Hex, ThreadId } from '../../trace/events.js';
import type { MeasurementEvent } from '../../trace/measurements.js';
import type { EventBuffer } from '../events/event-buffer.js';
import type { SwitchDetector } from '../events/switch-detector.js';
import type { ThreadTable } from '../events/thread-table.js';
import type { Setup } from '../parts.js';
import type { Sampler } from '../sampler.js';
import type { Ticks } from '../ticks/ticks.js';

export interface MeasuringParts extends Setup {
  events: EventBuffer;
  threads: ThreadTable;
  detector: SwitchDetector;
  sampler: Sampler;
  ticks: Ticks;
}

type Untimed<Event> = Event extends MeasurementEvent ? Omit<Event, 't'> & { t?: number } : never;
type Place = (address: number | undefined) => Hex | undefined;

export interface Context extends MeasuringParts {
  /** The runtime is ohmthread, which looks after its stacks, its mask and errno by itself. */
  isBundled: boolean;
  /** Adds an event behind those of the latest sample. `place` names an address for it. */
  emit(make: (place: Place, thread: ThreadId | undefined) => Untimed<MeasurementEvent> | undefined): void;
}

export function contextOf(parts: MeasuringParts): Context {
  const { events, sampler } = parts;
  const place: Place = (address) => (address === undefined ? undefined : events.place(address));
  return {
    ...parts,
    isBundled: sampler.adapter?.traits.switchesByFrame === 'always',
    emit(make) {
      sampler.afterSample((thread) => {
        const event = make(place, thread);
        const members = Object.entries(event ?? {}).filter(([, value]) => value !== undefined);
        if (event) events.add({ t: events.t, ...Object.fromEntries(members) } as MeasurementEvent);
      });
    },
  };
}

/** The lines of the program's own code on a stack, innermost first. */
export const ownCallers = (space: AddressSpace, frames: readonly Frame[]): number[] =>
  frames.map(({ lookupPc }) => lookupPc).filter((address) => space.isUserCode(address));

/** The function that a call instruction names. The callee's own frame is gone if it has ended in a tail call. */
function calleeBefore(space: AddressSpace, returnAddress: number): string | undefined {
  const module = space.moduleAt(returnAddress);
  const code = Buffer.from(space.codeAt(returnAddress - 6, 6) ?? []);
  const isThroughGot = code[0] === 0xff && code[1] === 0x15;
  if (!module || !(isThroughGot || space.followsDirectCall(returnAddress))) return undefined;
  const target = returnAddress + code.readInt32LE(2);
  return importAt(module.elf, target - module.bias)?.replace(/@\w+$/, '') ?? space.symbolAt(target)?.name;
}

/** The library function that the innermost of those lines has called. */
export function calledFunction(space: AddressSpace, frames: readonly Frame[]): string | undefined {
  const own = frames.findIndex(({ lookupPc }) => space.isUserCode(lookupPc));
  // Templates of the standard library lie between.
  const index = frames
    .slice(0, own === -1 ? 1 : own)
    .findLastIndex(({ lookupPc }) => !space.isInSystemHeader(lookupPc));
  const [called, caller] = [frames[index], frames[index + 1]];
  if (!called) return undefined;
  const named = own !== -1 && caller && !called.isSignalFrame ? calleeBefore(space, caller.pc) : undefined;
  return named ?? space.placeAt(called.lookupPc).function;
}
