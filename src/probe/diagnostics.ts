// Says in the trace what is being watched, and what the user should know about how.
import { PAGE_BYTES } from '../gdb/client.js';
import { signalName } from '../gdb/signals.js';
import type { RuntimeAdapter } from '../runtimes/adapter.js';
import type { SwitchSite } from '../runtimes/generic/switch-sites.js';
import type { AddressSpace } from '../target/address-space.js';
import type { Guest } from '../target/guest.js';
import type { NoteEvent, RuntimeInfo } from '../trace/events.js';
import type { EventBuffer } from './events/event-buffer.js';

const PROBED_EVERY_BYTES = 8;

/** Whether a function other than these has code on the page of an address. */
function sharesPage(space: AddressSpace, address: number, functions: ReadonlySet<string | undefined>): boolean {
  const page = address - (address % PAGE_BYTES);
  return Array.from({ length: PAGE_BYTES / PROBED_EVERY_BYTES }).some((_, index) => {
    const name = space.symbolAt(page + index * PROBED_EVERY_BYTES)?.name;
    return name !== undefined && !functions.has(name);
  });
}

export class Diagnostics {
  private readonly said = new Set<string>();
  private runtime = '';
  private hasMissedSwitches = false;

  constructor(private readonly events: EventBuffer) {}

  /** Nothing is said twice. */
  note(level: NoteEvent['level'], code: string, text: string, once = code): void {
    if (this.said.has(once)) return;
    this.said.add(once);
    this.events.add({ type: 'note', t: this.events.t, level, code, text });
  }

  describe(adapter: RuntimeAdapter, tickSignal: number | undefined, quantumUs: number | undefined): void {
    const { kind, current, threads, tcb, state, sees } = adapter;
    const constants = state?.constants && Object.fromEntries(state.constants.map(({ name, value }) => [value, name]));
    const signal = tickSignal === undefined ? undefined : signalName(tickSignal);
    const info: RuntimeInfo = {
      kind,
      signal,
      current: current?.text,
      threads: threads?.text,
      quantumUs,
      fields:
        tcb?.members.map(({ name, type }) => ({
          name,
          type: type.name,
          ...(name === state?.member.name && { constants }),
        })) ?? [],
      sees: { ...sees, allSwitches: !this.hasMissedSwitches },
    };
    const text = JSON.stringify(info);
    if (text !== this.runtime)
      this.events.add({ type: 'runtime', t: this.events.t, ...(JSON.parse(text) as RuntimeInfo) });
    this.runtime = text;
    if (adapter.traits.isKnown) return;

    const ticks = signal ? `Ticks are ${signal}` : 'No tick has come yet';
    const identity = current ? `the current thread is \`${current.text}\`` : 'threads are told apart by their stacks';
    this.note(
      'info',
      'runtime-chosen',
      `${ticks}; ${identity}${threads ? `, and the TCBs are \`${threads.text}\`` : ''}.`,
    );
  }

  /** Takes effect with the next `describe`. */
  missedSwitches(): void {
    this.hasMissedSwitches = true;
  }

  /** What is known from the start about how well this program can be watched. */
  describeLimits({ commandWithSources }: Guest, space: AddressSpace, sites: SwitchSite[]): void {
    if (!space.ownModules.some(({ elf }) => elf.debug)) {
      const cure = commandWithSources
        ? `To see everything, run: ${commandWithSources}`
        : 'To see everything, rebuild with -g.';
      const text = `${space.program.elf.name} has no debug information, so its TCBs and source lines cannot be shown. ${cure}`;
      this.note('warning', 'no-debug-info', text);
    }
    const own = sites.filter(
      ({ kind, name, address }) => kind === 'own' && name && space.moduleAt(address) === space.program,
    );
    const names = new Set(own.map(({ name }) => name));
    if (names.size === 0) return;
    const advice = own.some(({ address }) => sharesPage(space, address, names))
      ? ' Under QEMU, code on the same 4 KiB page runs up to 70 times slower; aligning the routine to a page of its own avoids that.'
      : '';
    const text = `Switches are followed in ${[...names].join(' and ')}.${advice}`;
    this.note('info', 'own-switch', text);
  }

  realigned(): void {
    this.note('info', 'frames-realigned', "This QEMU misaligns the handler's stack, so its frame is moved by 8 bytes.");
  }

  noThreads(hasEnded: boolean): void {
    const finding = hasEnded
      ? 'No user-level threads were seen: the program'
      : 'No user-level threads so far: the program has';
    const text = `${finding} stayed on one stack. If it has threads, name them with --current, --signal or --switch-at.`;
    this.note(hasEnded ? 'warning' : 'info', hasEnded ? 'no-threads' : 'no-threads-yet', text);
  }
}
