// Runs the scenario from one report to the next, and says how it ended if it does not get there.
// It follows no threads by itself, so a mark does not depend on what the probe can make of a broken solution.
import { messageOf, UserError } from '../errors.js';
import { ConnectionClosed } from '../gdb/errors.js';
import { signalName } from '../gdb/signals.js';
import { SignalFrames } from '../probe/contexts/signal-frames.js';
import { OwnTicks } from '../probe/ticks/own-ticks.js';
import { type GuestSpec, openGuest } from '../session/open-guest.js';
import { AddressSpace } from '../target/address-space.js';
import type { Guest } from '../target/guest.js';
import { runToEntry } from '../target/startup.js';
import { wasBlocked } from '../target/syscalls.js';
import { Target, type TargetStop } from '../target/target.js';
import { isScenarioFile } from './scenario.js';

const CRASH = /^SIG(SEGV|BUS|ILL|FPE|ABRT|TRAP|SYS)$/;
const LOOK_EVERY_MS = 1000;
const LOOKS_UNTIL_BLOCKED = 3;
/** For a guest that waits in the kernel with every signal blocked, and so cannot be looked at. */
const LONGEST_SILENCE_MS = 30_000;
const STDERR_TAIL_LENGTH = 160;

/** The run cannot go on. `failure` continues a sentence that starts with "the program". */
export interface Failure {
  kind: 'failure';
  failure: string;
  hangs?: boolean;
}

export type RunnerStop = { kind: 'breakpoint'; address: number } | { kind: 'signal' } | Failure;

const failure = (text: string, hangs?: boolean): Failure => ({ kind: 'failure', failure: text, hangs });

export class Runner {
  private readonly frames: SignalFrames;
  private stderr = '';
  private isSilenced = false;

  private constructor(
    private readonly guest: Guest,
    readonly target: Target,
  ) {
    this.frames = new SignalFrames(target, new OwnTicks(target), { realigns: true });
    guest.onOutput((_, bytes) => {
      this.stderr = (this.stderr + bytes.subarray(-STDERR_TAIL_LENGTH)).slice(-STDERR_TAIL_LENGTH);
    });
  }

  /** The guest is closed afterwards, and at once on `abort`. */
  static async use<T>(spec: GuestSpec, abort: AbortSignal | undefined, work: (runner: Runner) => Promise<T>) {
    abort?.throwIfAborted();
    const guest = await openGuest(spec);
    const close = () => void guest.close();
    abort?.addEventListener('abort', close);
    try {
      const space = await AddressSpace.open(guest.client, guest.program, guest.readLibrary);
      const runner = new Runner(guest, new Target(guest, space, await guest.client.readRegisters()));
      await runToEntry(runner.target, async () => runner.stderr);
      return await work(runner);
    } finally {
      abort?.removeEventListener('abort', close);
      await guest.close();
      abort?.throwIfAborted();
    }
  }

  /** A signal that a stop reports is delivered by the next call. */
  async next(): Promise<RunnerStop> {
    const looks = setInterval(() => this.target.interrupt(), LOOK_EVERY_MS);
    const silence = setTimeout(() => {
      this.isSilenced = true;
      void this.guest.close();
    }, LONGEST_SILENCE_MS);
    try {
      for (let blocked = 0; blocked < LOOKS_UNTIL_BLOCKED; ) {
        const stop = await this.run();
        if (stop.kind !== 'interrupted' && stop.kind !== 'stepped') return await this.classify(stop);
        blocked = wasBlocked(this.target.space, this.target.registers) ? blocked + 1 : 0;
      }
      return failure(`waits for ever${await this.place()}`, true);
    } catch (error) {
      if (!(error instanceof ConnectionClosed)) throw error;
      return await this.explainLoss(error);
    } finally {
      clearInterval(looks);
      clearTimeout(silence);
    }
  }

  /** The failure of a guest that makes no progress where it stands. */
  async hang(): Promise<Failure> {
    return failure(`hangs${await this.place()}`, true);
  }

  private async run(): Promise<TargetStop> {
    return (this.target.signal ? await this.frames.enterOnlyToAlign() : undefined) ?? this.target.run();
  }

  private async classify(stop: Exclude<TargetStop, { kind: 'interrupted' | 'stepped' }>): Promise<RunnerStop> {
    if (stop.kind === 'breakpoint') return stop;
    if (stop.kind === 'exited') return failure(`exited with status ${stop.status}${await this.stderrTail()}`);
    const signal = signalName(stop.signal);
    if (signal === 'SIGKILL') return failure('hangs with all signals blocked', true);
    if (stop.kind === 'killed') return failure(`was ended by ${signal}, for which no handler was installed`);
    if (signal === 'SIGXCPU') return this.hang();
    if (signal === 'SIGXFSZ') return failure(`writes to a file without end${await this.place()}`, true);
    if (!CRASH.test(signal)) return { kind: 'signal' };
    const words = signal === 'SIGABRT' ? await this.stderrTail() : '';
    return failure(`crashed with ${signal}${await this.place()}${words}`);
  }

  private async explainLoss(error: ConnectionClosed): Promise<Failure> {
    if (this.isSilenced) return failure('waits for ever with all signals blocked', true);
    const loss = await this.guest.explainLoss();
    // The scenario's watchdog sends it.
    if (loss.includes('SIGKILL')) return failure('hangs with all signals blocked', true);
    throw new UserError(loss || messageOf(error));
  }

  /** The innermost line of the solution's own code. */
  private async place(): Promise<string> {
    const { space, rip } = this.target;
    if (!space.moduleAt(rip)) return ` after a jump to address 0x${rip.toString(16)}, where there is no code`;
    const { frames } = await this.target.backtrace();
    const own = frames.find(
      ({ lookupPc }) => space.isUserCode(lookupPc) && !isScenarioFile(space.lineAt(lookupPc)?.file),
    );
    const place = own && space.placeAt(own.lookupPc);
    return place ? ` in ${place.function} (${place.file}:${place.line})` : '';
  }

  private async stderrTail(): Promise<string> {
    await this.guest.close();
    const line = this.stderr.trim().split('\n').at(-1);
    return line ? `, and its last message was "${line}"` : '';
  }
}
