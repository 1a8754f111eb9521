// The guest behind the relay: running by itself between clients, and under a client's control otherwise.
import type { GdbClient } from '../gdb/client.js';
import { SIGINT, SIGKILL, SIGQUIT, SIGTRAP, signalName } from '../gdb/signals.js';
import type { Stop } from '../gdb/stop-reply.js';

/** A tick stops the guest between two slices and breaks no system call, so it is worth a short wait. */
const WAIT_FOR_TICK_MS = 25;
const NOP = 0x90;
const SYSCALL = Buffer.from([0x0f, 0x05]);
const TICKS: NodeJS.Signals[] = ['SIGALRM', 'SIGVTALRM', 'SIGPROF'];

export interface Machine {
  client: GdbClient;
  /** QEMU stops for a host SIGQUIT as it does for SIGTRAP, and no breakpoint or step can be mistaken for it. */
  signal(name: NodeJS.Signals): void;
  /** Undoes what our own signal did to a blocking system call. */
  afterInterrupt(): Promise<unknown>;
}

export class Target {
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
  private readonly breakpoints = new Set<number>();
  private running: Promise<Stop> | undefined;
  /** Where the guest really is, while its client has it step on the spot. */
  private home: number | undefined;
  private interruptWanted = false;
  private signalUnderWay = false;
  private announceEnd: (end: Stop) => void = () => {};
  /** How the guest ended. Undefined if QEMU went away without saying. */
  readonly ended: Promise<Stop | undefined>;

  constructor(private readonly machine: Machine) {
    this.stop = machine.client.firstStop;
    this.ended = new Promise((resolve) => {
      this.announceEnd = resolve;
      // The last stop reply closes the connection too, and is to be heard first.
      machine.client.connection.closed.then(() => setImmediate(resolve, undefined));
    });
  }

  async setBreakpoint(address: number, inserted: boolean): Promise<boolean> {
    // QEMU would stack two on one address, and one would then be left behind.
    if (inserted === this.breakpoints.has(address)) return true;
    if (!(await this.machine.client.setBreakpoint(address, inserted))) return false;
    if (inserted) this.breakpoints.add(address);
    else this.breakpoints.delete(address);
    return true;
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
      if (!this.running || !this.interruptWanted || this.signalUnderWay) return;
      this.signalUnderWay = true;
      this.machine.signal('SIGQUIT');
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
    await Promise.all([...this.breakpoints].map((address) => this.setBreakpoint(address, false)));
    if (this.home !== undefined) await this.machine.client.writeRegisters({ rip: this.home });
    this.passes = () => true;
    // A failure is the connection's end, which `ended` reports.
    this.resume('continue', this.pending).catch(() => {});
  }

  private async putOff(signal: number): Promise<boolean> {
    const tick = TICKS.find((name) => name === signalName(signal));
    if (!tick) return false;
    const { client } = this.machine;
    const before = await client.readMemory(
      (await client.readRegisters()).address('rip') - SYSCALL.length,
      SYSCALL.length,
    );
    // Just behind a system call it may be the guest's own, which counts on the handler having run.
    if (before?.equals(SYSCALL)) return false;
    this.ticksPutOff.add(tick);
    return true;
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
      if (signal === SIGQUIT && this.signalUnderWay) {
        this.signalUnderWay = false;
        signal = 0;
        await this.machine.afterInterrupt();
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
