// The guest behind the relay: running by itself between clients, and under a client's control otherwise.
import type { GdbClient } from '../gdb/client.js';
import { SIGINT, SIGKILL, SIGQUIT, SIGTRAP, signalName } from '../gdb/signals.js';
import type { Stop } from '../gdb/stop-reply.js';
import type { AddressSpace } from '../target/address-space.js';
import { Breakpoints } from '../target/breakpoints.js';
import { Interrupts } from '../target/interrupts.js';
import { followsSyscall, restartInterruptedSyscall } from '../target/syscalls.js';

/** A tick stops the guest between two slices and breaks no system call, so it is worth a short wait. */
const WAIT_FOR_TICK_MS = 25;
const NOP = 0x90;
const TICKS: NodeJS.Signals[] = ['SIGALRM', 'SIGVTALRM', 'SIGPROF'];

export interface Machine {
  client: GdbClient;
  space: AddressSpace;
  signal(name: NodeJS.Signals): void;
}

export class RunControl {
  /** Why the guest stands still, or stood still last. */
  stop: Stop;
  /** The signal that the guest is owed, which is delivered if its client leaves. */
  pending = 0;
  /** How many have been delivered in all. */
  signalsPassed = 0;
  /** Signals that are delivered without a stop. */
  passes: (signal: number) => boolean = () => false;

  /** Ticks wait while the guest is stepped. The timer runs on at every stop, so a thread would else never move. */
  putsOffTicks = false;

  private readonly ticksPutOff = new Set<NodeJS.Signals>();
  private readonly breakpoints: Breakpoints;
  private readonly interrupts: Interrupts;
  private running: Promise<Stop> | undefined;
  /** Where the guest really is, while its client has it step on the spot. */
  private home: number | undefined;
  private interruptWanted = false;
  private announceEnd: (end: Stop) => void = () => {};
  /** How the guest ended. Undefined if QEMU went away without saying. */
  readonly ended: Promise<Stop | undefined>;

  constructor(private readonly machine: Machine) {
    this.breakpoints = new Breakpoints(machine.client);
    // QEMU stops for a host SIGQUIT as it does for SIGTRAP, and no breakpoint or step can be mistaken for it.
    this.interrupts = new Interrupts({ send: () => machine.signal('SIGQUIT'), signal: SIGQUIT });
    this.stop = machine.client.firstStop;
    this.ended = new Promise((resolve) => {
      this.announceEnd = resolve;
      // The last stop reply closes the connection too, and is to be heard first.
      machine.client.connection.closed.then(() => setImmediate(resolve, undefined));
    });
  }

  /** The protocol lets a client insert or remove a breakpoint twice, which counts as once. */
  async setBreakpoint(address: number, inserted: boolean): Promise<boolean> {
    if (inserted === this.breakpoints.has(address)) return true;
    if (!inserted) return this.breakpoints.remove(address);
    const isSet = await this.breakpoints.add(address);
    if (!isSet) await this.breakpoints.remove(address);
    return isSet;
  }

  /** To collect stale ticks, ohmscope points rip at a `nop` for a while. It may be killed before it points it back. */
  async noteJump(address: number): Promise<void> {
    const { client } = this.machine;
    const [code, registers] = await Promise.all([client.readMemory(address, 1), client.readRegisters()]);
    this.home = code?.[0] === NOP && address !== this.home ? (this.home ?? registers.address('rip')) : undefined;
  }

  resume(how: 'continue' | 'step', signal: number): Promise<Stop> {
    if (signal || how === 'continue') this.home = undefined;
    if (how === 'continue') {
      // From outside and not with the resume, since the guest may have blocked the signal meanwhile.
      for (const tick of this.ticksPutOff) this.machine.signal(tick);
      this.ticksPutOff.clear();
    }
    this.running = this.runUntilStop(how, signal).then((stop) => {
      this.running = undefined;
      this.stop = stop;
      if (stop.kind !== 'signal') this.announceEnd(stop);
      return stop;
    });
    return this.running;
  }

  /** The guest stops with SIGINT: now if it runs, and otherwise as soon as it is resumed. */
  interrupt(): void {
    this.interruptWanted = true;
    // Later than a resume of this turn: a signal while QEMU waits at the first instruction would end its connection.
    setImmediate(() => {
      if (this.running && this.interruptWanted && !this.interrupts.isUnderWay) this.interrupts.send();
    });
  }

  /** Waits until the guest stands still, for whatever reason comes first. */
  async halt(): Promise<void> {
    this.passes = () => false;
    const timer = setTimeout(() => this.interrupt(), WAIT_FOR_TICK_MS);
    try {
      await this.running;
    } finally {
      clearTimeout(timer);
      this.interruptWanted = false;
    }
  }

  kill(): void {
    this.stop = { kind: 'killed', signal: SIGKILL };
    this.announceEnd(this.stop);
    this.machine.signal('SIGKILL');
  }

  /** Takes away what a client left, and lets the guest run on. */
  async release(): Promise<void> {
    await this.halt();
    if (this.stop.kind !== 'signal') return;
    await this.breakpoints.removeAll();
    if (this.home !== undefined) await this.machine.client.writeRegisters({ rip: this.home });
    this.passes = () => true;
    // A failure is the connection's end, which `ended` reports.
    this.resume('continue', this.pending).catch(() => {});
  }

  private async putOff(signal: number): Promise<boolean> {
    const tick = TICKS.find((name) => name === signalName(signal));
    if (!tick) return false;
    const { client, space } = this.machine;
    await space.refresh();
    // Just behind a system call it may be the guest's own, which counts on the handler having run.
    if (followsSyscall(space, (await client.readRegisters()).address('rip'))) return false;
    this.ticksPutOff.add(tick);
    return true;
  }

  /** Our own signal makes a blocking system call fail. */
  private async undoInterrupt(): Promise<void> {
    const { client, space } = this.machine;
    await space.refresh();
    await restartInterruptedSyscall(client, space, await client.readRegisters());
  }

  private async runUntilStop(how: 'continue' | 'step', firstSignal: number): Promise<Stop> {
    for (let signal = firstSignal; ; ) {
      // A step without the signal only puts it off.
      if (signal || how === 'continue') this.pending = 0;
      if (signal) this.signalsPassed++;
      if (this.interruptWanted) this.interrupt();
      const stop = await this.machine.client.resume(how, signal);
      if (stop.kind !== 'signal') return stop;
      signal = stop.signal;
      if (this.interrupts.collect(signal)) {
        signal = 0;
        await this.undoInterrupt();
        if (!this.interruptWanted) continue;
        this.interruptWanted = false;
        return { kind: 'signal', signal: SIGINT };
      }
      if (how === 'continue' && this.passes(signal)) continue;
      if (how === 'step' && this.putsOffTicks && (await this.putOff(signal))) {
        signal = 0;
        continue;
      }
      if (signal !== SIGTRAP) this.pending = signal;
      return stop;
    }
  }
}
