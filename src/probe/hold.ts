// Keeps the guest still for as long as the user wants: a pause, slow motion, or a walk through the handler.
import type { TargetStop } from '../target/target.js';
import type { LiveStatus } from '../trace/live.js';
import { Walk } from './inspect/walk.js';
import type { Parts } from './parts.js';
import type { HoldPoint } from './stop-handler.js';

export class Hold {
  private isShownPaused = false;

  constructor(
    private readonly parts: Parts,
    private readonly onStatus: (status: LiveStatus) => void,
  ) {}

  get isWanted(): boolean {
    const { controls, inspector } = this.parts;
    return controls.isWatchingClosely || inspector.isWanted || this.isShownPaused;
  }

  /** Resolves when the guest is to go on, or to the stop at which a walk has left the handler. */
  async keep(at: HoldPoint, isCancelled: () => boolean): Promise<TargetStop | undefined> {
    const { controls, detector, sampler, inspector, guest, publish } = this.parts;
    await sampler.drained();
    if (controls.isWatchingClosely) sampler.endDiscovery();
    controls.arrive(detector.seq, at === 'tick');
    let walk = at === 'in-handler' && controls.isPaused ? await Walk.from(this.parts) : undefined;
    for (let isShown = false; !isCancelled() && !guest.client.connection.isClosed; ) {
      await inspector.serve();
      publish();
      if (controls.wantsStep && (walk || at === 'tick')) {
        const isEntering = !walk;
        walk ??= await Walk.from(this.parts);
        const stop = await this.step(walk, isEntering);
        if (stop) return stop;
        isShown = false;
        continue;
      }
      if (controls.wantsStep) controls.runToTick();
      if (controls.isPaused && !isShown) {
        this.show({ state: 'paused', message: controls.message, walk: await walk?.describe() });
        isShown = true;
        continue;
      }
      if (!controls.isPaused && this.isShownPaused) this.show({ state: 'running' });
      isShown = controls.isPaused;
      const waitMs = controls.isPaused ? undefined : controls.delayMs(detector.seq);
      if (waitMs === 0) break;
      if (!inspector.isWanted && !controls.wantsStep) await controls.changed(waitMs);
    }
    return undefined;
  }

  private async step(walk: Walk, isEntering: boolean): Promise<TargetStop | undefined> {
    const { controls, ticks } = this.parts;
    const size = controls.takeStep();
    if (!size) return undefined;
    const stop = await (isEntering ? walk.enter() : walk.step(size));
    ticks.source.afterWalkStep();
    if (stop) controls.endWalk();
    return stop;
  }

  private show(status: LiveStatus): void {
    this.isShownPaused = status.state === 'paused';
    this.onStatus(status);
  }
}
