// The life of a watched guest:
//
//   resuming ──► stopped ──► held ──► resuming        Any state can lead back to `stopped`, because discarding a
//       ▲           │                                 stale tick or walking through the handler takes steps.
//       └───────────┴──► ended
import { leave } from '../target/leave.js';
import { isEnd, type TargetStop } from '../target/target.js';
import type { LiveStatus } from '../trace/live.js';
import { type EndFacts, Ending } from './ending.js';
import { Hold } from './hold.js';
import type { Parts } from './parts.js';
import { runToNextStop } from './resume.js';
import { type HoldPoint, StopHandler } from './stop-handler.js';

type State =
  /** At the sigreturn trampoline, `resumesAt` is the next thread's rip. */
  | { name: 'resuming'; resumesAt?: number }
  | { name: 'stopped'; stop: TargetStop }
  | { name: 'held'; at: HoldPoint }
  | { name: 'ended'; facts: EndFacts };

export class RunLoop {
  private readonly ending: Ending;
  private readonly handler: StopHandler;
  private readonly hold: Hold;
  private leaving = false;
  private stops = 0;

  constructor(
    private readonly parts: Parts,
    onStatus: (status: LiveStatus) => void,
  ) {
    this.ending = new Ending(parts.events);
    this.handler = new StopHandler(parts, this.ending);
    this.hold = new Hold(parts, onStatus);
  }

  get isLeaving(): boolean {
    return this.leaving;
  }

  /** Ends the loop at the next stop. */
  leave(): void {
    this.leaving = true;
    this.parts.controls.nudge();
  }

  run(): Promise<EndFacts> {
    return this.loop().finally(() => this.parts.ticks.source.end?.());
  }

  private async loop(): Promise<EndFacts> {
    const { target, guest, options, publish } = this.parts;
    await this.handler.begin();
    publish();
    const stop = target.signalStop;
    let state: State = stop ? { name: 'stopped', stop } : { name: 'resuming' };
    // A stop that has come is still handled, so that the last thing seen of the guest is whole.
    while (state.name !== 'ended' && (!this.leaving || state.name === 'stopped')) {
      state = await this.next(state);
      if (state.name === 'stopped') this.stops++;
      else if (this.hasReachedLimit) this.leave();
    }
    if (state.name === 'ended') return state.facts;
    // At the trampoline, the next thread is current while the CPU still has the last one's stack.
    const isAtTrampoline = state.name === 'resuming' && state.resumesAt !== undefined;
    if (options.exact && !isAtTrampoline) await this.handler.atLastStop();
    if (!guest.owned) await leave(target);
    return { how: 'stopped' };
  }

  private get hasReachedLimit(): boolean {
    const { seconds = Infinity, stops = Infinity } = this.parts.options;
    return this.parts.target.now >= Math.floor(seconds * 1e6) || this.stops >= stops;
  }

  private async next(state: Exclude<State, { name: 'ended' }>): Promise<State> {
    switch (state.name) {
      case 'resuming':
        return { name: 'stopped', stop: await runToNextStop(this.parts, state.resumesAt) };
      case 'stopped':
        return isEnd(state.stop) ? { name: 'ended', facts: this.ending.describe(state.stop) } : this.handle(state.stop);
      case 'held': {
        const stop = await this.hold.keep(state.at, () => this.leaving);
        return stop ? { name: 'stopped', stop } : { name: 'resuming' };
      }
    }
  }

  private async handle(stop: TargetStop): Promise<State> {
    const outcome = await this.handler.handle(stop);
    switch (outcome.kind) {
      case 'resume':
        return { name: 'resuming', resumesAt: outcome.resumesAt };
      case 'may-hold':
        return this.hold.isWanted ? { name: 'held', at: outcome.at } : { name: 'resuming' };
      case 'stopped-again':
        return { name: 'stopped', stop: outcome.stop };
    }
  }
}
