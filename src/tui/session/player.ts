import type { ThreadId } from '../../trace/events.js';
import type { LiveProgress, LiveStatus } from '../../trace/live.js';
import type { RunState } from '../../trace/state.js';
import { clamp } from '../text/table.js';
import type { Source } from './source.js';

export type Speed = { switchesPerSecond: number } | { factor: number };

const REAL_TIME: Speed = { factor: 1 };
const SPEEDS: Speed[] = [
  ...[1, 2, 5, 10, 20].map((switchesPerSecond) => ({ switchesPerSecond })),
  REAL_TIME,
  ...[2, 5, 10, 100].map((factor) => ({ factor })),
];

/** Which moment is on the screen and how it moves. At the present of a live run it steers the guest instead. */
export class Player {
  /** Undefined at the present, which in a replay is the end. */
  private position: { seq: number; t: number } | undefined;
  /** A switch to go to that has not happened yet. */
  private awaitedSeq: number | undefined;
  private playing: boolean;
  private chosenSpeed = REAL_TIME;
  private guestPace: number | null = null;
  private movedAt = performance.now();

  constructor(private readonly source: Source) {
    this.playing = !source.live;
    if (!source.live) this.position = { seq: 0, t: 0 };
  }

  get state(): RunState {
    const { history } = this.source;
    return this.position ? history.stateAt(this.position.seq) : history.latest;
  }

  get seq(): number {
    return this.position?.seq ?? this.source.history.latest.seq;
  }

  get t(): number {
    return this.position?.t ?? Math.max(this.source.history.latest.t, this.progress?.t ?? 0);
  }

  get atPresent(): boolean {
    return !this.position;
  }

  /** The live guest's status while the screen shows it. */
  get status(): LiveStatus | undefined {
    return this.atPresent ? this.source.status?.current() : undefined;
  }

  get progress(): LiveProgress | undefined {
    return this.steersGuest ? this.source.status?.progress() : undefined;
  }

  get guestAlive(): boolean {
    const { live, history, status } = this.source;
    return live !== undefined && !history.latest.end && status?.current().state !== 'ended';
  }

  get steersGuest(): boolean {
    return this.atPresent && this.guestAlive;
  }

  get moving(): boolean {
    return this.steersGuest ? this.status?.state !== 'paused' : this.playing;
  }

  get speed(): Speed {
    return this.steersGuest && 'factor' in this.chosenSpeed ? REAL_TIME : this.chosenSpeed;
  }

  /** Switches go by too quickly for the eye to follow. */
  get atFullSpeed(): boolean {
    return this.moving && 'factor' in this.speed;
  }

  togglePause(): void {
    if (this.steersGuest) {
      this.source.live?.send({ do: this.moving ? 'pause' : 'resume' });
      return;
    }
    this.playing = !this.playing;
    this.position ??= { seq: 0, t: 0 };
    this.movedAt = performance.now();
  }

  changeSpeed(direction: 1 | -1): void {
    this.chosenSpeed = SPEEDS[SPEEDS.indexOf(this.speed) + direction] ?? this.speed;
    this.movedAt = performance.now();
    this.paceGuest();
  }

  step(switches: number): void {
    const { latest } = this.source.history;
    if (this.steersGuest && switches > 0) this.source.live?.send({ do: 'next-switch' });
    else if (this.seq + switches > latest.seq) this.toEnd();
    // The end lies after the last switch, so that switch is the first step back from it.
    else this.goTo(this.seq + switches + (this.atPresent && !this.guestAlive ? 1 : 0));
  }

  goTo(wanted: number): void {
    const { history } = this.source;
    const seq = clamp(wanted, 0, history.latest.seq);
    this.playing = false;
    this.position = { seq, t: seq === 0 ? 0 : history.stateAt(seq).t };
  }

  /** A slice that still runs has no end to show, so the present stands in until it has one. */
  goToSliceEnd(seq: number): void {
    if (seq <= this.source.history.latest.seq) {
      this.goTo(seq);
      return;
    }
    this.toEnd();
    this.awaitedSeq = seq;
  }

  stopAwaiting(): void {
    this.awaitedSeq = undefined;
  }

  /** To the switch that began the slice around a time. */
  goToTime(t: number): void {
    this.goTo(this.source.history.seqAt(t));
  }

  toEnd(): void {
    this.playing = false;
    this.position = undefined;
    this.paceGuest();
  }

  /** Returns false when the thread has no slice in that direction. */
  toSlice(thread: ThreadId, direction: 1 | -1): boolean {
    const seq = this.source.history.findSlice(thread, this.seq, direction);
    if (seq !== undefined) this.goTo(seq);
    return seq !== undefined;
  }

  /** Moves a playing history on to where it should be by now. */
  advance(now = performance.now()): void {
    const { history } = this.source;
    if (this.awaitedSeq !== undefined && this.awaitedSeq <= history.latest.seq) {
      this.goTo(this.awaitedSeq);
      this.stopAwaiting();
    }
    if (!this.playing || !this.position) return;
    const { speed } = this;
    if ('factor' in speed) {
      const t = Math.min(history.latest.t, this.position.t + (now - this.movedAt) * 1000 * speed.factor);
      this.position = { seq: history.seqAt(t), t };
      this.movedAt = now;
      if (t === history.latest.t) this.reachEnd();
      return;
    }
    const due = Math.floor(((now - this.movedAt) * speed.switchesPerSecond) / 1000);
    if (due <= 0) return;
    this.movedAt += (due * 1000) / speed.switchesPerSecond;
    const seq = this.position.seq + due;
    if (seq > history.latest.seq) this.reachEnd();
    else this.position = { seq, t: history.stateAt(seq).t };
  }

  private reachEnd(): void {
    if (this.source.live || this.source.history.complete) this.toEnd();
  }

  private paceGuest(): void {
    const pace = 'factor' in this.speed ? null : this.speed.switchesPerSecond;
    if (!this.steersGuest || pace === this.guestPace) return;
    this.guestPace = pace;
    this.source.live?.send({ do: 'pace', switchesPerSecond: pace });
  }
}
