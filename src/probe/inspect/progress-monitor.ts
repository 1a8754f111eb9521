// Tells the screen what a guest does that has nothing to report: its clock, where it stands, and whether it reads input.
import { type Cpu, cpuOfStub } from '../../target/cpu.js';
import { followsSyscall } from '../../target/syscalls.js';
import type { LiveProgress } from '../../trace/live.js';
import type { Parts } from '../parts.js';
import { isOwn, sourceFramesOf } from './frames.js';

const REPORT_EVERY_MS = 200;
const SILENT_AFTER_MS = 300;
/** An interrupt makes a usleep start over, and none of those lasts this long. */
const LOOK_AFTER_MS = 1100;
const SYSCALL = { read: 0n, poll: 7n, readv: 19n, select: 23n, pselect6: 270n, ppoll: 271n };
const SYSCALL_BYTES = 2;
const POLLIN = 1;
const POLLFD_BYTES = 8;
const MOST_POLLED = 64;

export class ProgressMonitor {
  private reportedAt = 0;
  private reported = '';
  /** What the one look at a silent guest found. */
  private look: { stoodAt?: string; found?: Pick<LiveProgress, 'at' | 'waitsForInput'> } | undefined;
  private inputAt = -Infinity;

  constructor(
    private readonly parts: Parts,
    private readonly report: (progress: LiveProgress) => void,
  ) {}

  /** What was found before no longer holds. */
  noteInput(): void {
    this.look = undefined;
    this.inputAt = performance.now();
  }

  poll(): void {
    const { target, guest, events } = this.parts;
    const now = performance.now();
    if (now - this.reportedAt < REPORT_EVERY_MS) return;
    this.reportedAt = now;
    if (this.look?.stoodAt && this.look.stoodAt !== this.lastStop) this.look = undefined;
    const isSettled = now - this.inputAt > SILENT_AFTER_MS;
    const isSilent = target.runningForMs > SILENT_AFTER_MS;
    // Without this, a pause would set the clock back to the last event.
    const isHeldInSilence = target.heldForMs > 0 && target.now - events.t > 1000 * SILENT_AFTER_MS;
    if (target.runningForMs > LOOK_AFTER_MS && isSettled && !this.look) this.takeLook();
    const progress: LiveProgress = {
      ...((isSilent || isHeldInSilence) && { t: target.now }),
      at: this.look?.found?.at,
      waitsForInput: isSettled && (this.look?.found?.waitsForInput || this.hasReadingThread()),
      takesInput: guest.input?.writable === true,
    };
    const text = JSON.stringify(progress);
    if (text !== this.reported) this.report(progress);
    this.reported = text;
  }

  /** Changes when the guest has moved on: it has stopped somewhere else, or has printed or switched. */
  private get lastStop(): string {
    const { target, events } = this.parts;
    return `${target.rip} ${events.t}`;
  }

  private takeLook(): void {
    const { target, inspector } = this.parts;
    const look: typeof this.look = {};
    this.look = look;
    void inspector.whenStopped(async () => {
      if (inspector.hasEnded) return;
      const frames = sourceFramesOf(target.space, (await target.backtrace()).frames);
      const at = (frames.find(isOwn) ?? frames[0])?.position;
      const cpu = cpuOfStub(target.registers);
      look.stoodAt = this.lastStop;
      look.found = { at, waitsForInput: this.readsStdin(cpu) || (await this.pollsStdin(cpu)) };
    });
  }

  private hasReadingThread(): boolean {
    const { threads, detector } = this.parts;
    // The registers of the thread on the CPU may be from before it got its input.
    const stale = this.look ? threads.get(detector.current) : undefined;
    for (const thread of threads.all()) {
      if (thread !== stale && thread.state !== 'exited' && thread.cpu && this.readsStdin(thread.cpu)) return true;
    }
    return false;
  }

  /** A call that a signal has interrupted is set up to be made again, with rip at it and its number in rax. */
  private callAhead({ rip, rax }: Cpu): bigint | undefined {
    return followsSyscall(this.parts.target.space, Number(rip) + SYSCALL_BYTES) ? rax : undefined;
  }

  private readsStdin(cpu: Cpu): boolean {
    const call = cpu.rdi === 0n && this.callAhead(cpu);
    return call === SYSCALL.read || call === SYSCALL.readv;
  }

  private async pollsStdin(cpu: Cpu): Promise<boolean> {
    const { memory } = this.parts.target;
    const call = this.callAhead(cpu);
    if (call === SYSCALL.select || call === SYSCALL.pselect6) {
      const readable = cpu.rdi > 0n && cpu.rsi !== 0n ? await memory.read(Number(cpu.rsi), 1) : undefined;
      return Boolean((readable?.[0] ?? 0) & 1);
    }
    const count = call === SYSCALL.poll || call === SYSCALL.ppoll ? Math.min(Number(cpu.rsi), MOST_POLLED) : 0;
    const entries = count > 0 ? await memory.read(Number(cpu.rdi), count * POLLFD_BYTES) : undefined;
    for (let at = 0; entries && at < entries.length; at += POLLFD_BYTES) {
      if (entries.readInt32LE(at) === 0 && entries.readInt16LE(at + 4) & POLLIN) return true;
    }
    return false;
  }
}
