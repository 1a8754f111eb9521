import type { UnwindResult } from '../../elf/index.js';

/** The outermost frame moves a little with prologues and pushed arguments. */
const SLACK_BYTES = 1024;
/** How far below a known top a stack pointer may be, when unwinding did not get there. */
const REACH_BYTES = 256 << 10;

/** Numbers stacks from 1, telling them apart by where their outermost frame is. */
export class Stacks {
  private readonly tops: number[] = [];

  identify({ frames, stop }: UnwindResult): number {
    const sp = frames.at(-1)?.sp ?? 0;
    let index = this.tops.findIndex((top) => Math.abs(top - sp) <= SLACK_BYTES);
    const isCutOff = stop.kind === 'limit' || (stop.kind === 'no-info' && frames.length === 1);
    if (index === -1 && isCutOff) {
      index = this.tops.indexOf(Math.min(...this.tops.filter((top) => top > sp && top - sp < REACH_BYTES)));
    }
    return index === -1 ? this.tops.push(sp) : index + 1;
  }
}
