// The virtual clock inside a guest that was built with it. guest/vclock is the other half.
import { createHash } from 'node:crypto';
import type { ElfFile, Frame } from '../elf/index.js';
import type { GdbClient } from '../gdb/client.js';
import type { AddressSpace } from './address-space.js';

/** All of the clock's own code. */
export const CLOCK_CODE_SECTION = 'vclock_text';

/** A digest of each unit's code. */
export const FINGERPRINT_SECTION = '.vclock_fingerprint';

const STEP_NS = 100;
const WORD = 8;

/** The members of `struct vclock`, in order. Those up to `seed` are read at every stop. */
const MEMBERS = [
  'countdown',
  'horizon',
  'idleNs',
  'quantumNs',
  'isTimerArmed',
  'scheduledTicks',
  'seed',
  'timerFrom',
  'scheduleLength',
  'tickDelayNs',
  'heartbeatAt',
] as const;
type Member = (typeof MEMBERS)[number];

/** Two programs with the same fingerprint take the same steps. Undefined for a program on the real timer. */
export function clockFingerprint(elf: ElfFile): string | undefined {
  const digests = elf.section(FINGERPRINT_SECTION)?.bytes;
  return digests && createHash('sha256').update(digests).digest('hex').slice(0, 16);
}

/** Whether the guest has just sent itself a signal in the name of a timer. */
export const isSendingTimerSignal = (space: AddressSpace, rip: number): boolean =>
  space.symbolAt(rip)?.name === '__vclock_send_signal';

/** Of the clock's frames, only one that stands for a function of the C library stays, such as `usleep`. */
export function withoutClockFrames(space: AddressSpace, frames: Frame[]): Frame[] {
  const { elf, bias } = space.program;
  const code = elf.section(CLOCK_CODE_SECTION);
  if (!code) return frames;
  const isClocks = (frame?: Frame) => {
    const offset = (frame?.lookupPc ?? -1) - bias - code.address;
    return offset >= 0 && offset < code.bytes.length;
  };
  const isHook = ({ lookupPc }: Frame) => /^__(vclock|tsan)_/.test(space.symbolAt(lookupPc)?.name ?? '');
  const kept = frames.filter((frame, index) => !isClocks(frame) || (!isClocks(frames[index + 1]) && !isHook(frame)));
  return kept.length > 0 ? kept : frames;
}

function words(values: number[]): Buffer {
  const bytes = Buffer.alloc(values.length * WORD);
  for (const [index, value] of values.entries()) bytes.writeBigInt64LE(BigInt(Math.ceil(value)), index * WORD);
  return bytes;
}

export class GuestClock {
  /** As of the latest stop. */
  nowNs = 0;
  /** The period of the timer that preempts, once it has been armed. */
  quantumNs = 0;
  /** Any timer. The kernel knows of none. */
  isTimerArmed = false;
  /** How many ticks of the schedule have had their turn. */
  scheduledTicks = 0;

  /** The guest calls these so that a breakpoint can stop it: at `heartbeatAt`, and when it first arms its timer. */
  readonly heartbeat: number;
  readonly firstArming: number;
  private readonly state: number;
  private readonly schedule: number;

  constructor(
    private readonly client: GdbClient,
    { program }: AddressSpace,
  ) {
    const addressOf = (name: string) => (program.elf.symbol(name)?.address ?? Number.NaN) + program.bias;
    this.heartbeat = addressOf('__vclock_heartbeat');
    this.firstArming = addressOf('__vclock_first_arming');
    this.state = addressOf('__vclock');
    this.schedule = addressOf('__vclock_schedule');
  }

  /** False if the program was built without the clock, or stripped. */
  get isPresent(): boolean {
    return !Number.isNaN(this.state);
  }

  /** Call before the guest has taken a step. */
  async configure(seed: number, timerFrom: number, steps: number[], tickDelayNs: number): Promise<void> {
    await this.client.writeMemory(this.addressOf('seed'), words([seed, timerFrom, steps.length, tickDelayNs]));
    if (steps.length > 0) await this.client.writeMemory(this.schedule, words(steps));
  }

  async setHeartbeat(atNs: number): Promise<void> {
    await this.client.writeMemory(this.addressOf('heartbeatAt'), words([atNs]));
  }

  /** May be called as soon as a resume is queued, and is then answered at the next stop. */
  async read(): Promise<void> {
    const bytes = await this.client.readMemory(this.state, MEMBERS.indexOf('seed') * WORD);
    if (!bytes) return;
    const word = (name: Member) => Number(bytes.readBigInt64LE(MEMBERS.indexOf(name) * WORD));
    const steps = word('horizon') - word('countdown');
    // An interrupt may come while the guest changes those two, and then finds too few steps.
    this.nowNs = Math.max(this.nowNs, steps * STEP_NS + word('idleNs'));
    this.quantumNs = word('quantumNs');
    this.isTimerArmed = word('isTimerArmed') !== 0;
    this.scheduledTicks = word('scheduledTicks');
  }

  private addressOf(name: Member): number {
    return this.state + MEMBERS.indexOf(name) * WORD;
  }
}
