import type { Finding } from '../../check/finding.js';
import type { ThreadId } from '../../trace/events.js';
import type { RunState, ThreadModel } from '../../trace/state.js';
import { clamp } from '../text/table.js';
import { Checks } from './checks.js';
import { Pager } from './pager.js';
import { Player } from './player.js';
import { Recorder } from './recorder.js';
import { RowCursor } from './row-cursor.js';
import type { Source } from './source.js';
import { walkToChange } from './walk-to-change.js';
import { Zoom } from './zoom.js';

export const VIEWS = ['Overview', 'Switch', 'Thread', 'Stats', 'Findings'] as const;
export type ViewName = (typeof VIEWS)[number];

const MESSAGE_MS = 4000;
const KEEP_SELECTION_MS = 1500;

export function threadsInOrder(state: RunState): ThreadModel[] {
  return [...state.threads.values()].sort((a, b) => a.id - b.id);
}

/** All that the user has chosen. Keys change it and views draw it. */
export class Session {
  readonly player: Player;
  readonly recorder: Recorder;
  readonly checks: Checks;
  readonly zoom = new Zoom();
  readonly pager = new Pager();
  readonly statsRow = new RowCursor();
  readonly findingRow = new RowCursor();
  view: ViewName = 'Overview';
  helping = false;
  helpPage = 0;
  /** The output fills the overview. */
  wideOutput = false;
  /** The digits typed so far after the go-to key. */
  typed: string | undefined;
  /** An answer to the last key, which fades. */
  message: string | undefined;
  /** Undefined while the selection follows the running thread. */
  pinned: ThreadId | undefined;
  /** Ends a walk through the handler that goes on by itself. */
  stopWalking = (): void => {};
  private followed: { id?: ThreadId; since: number } = { since: 0 };
  private messageTimer: NodeJS.Timeout | undefined;

  constructor(
    readonly source: Source,
    readonly redraw: () => void,
    readonly quit: () => void,
  ) {
    this.player = new Player(source);
    this.recorder = new Recorder(source.history, (message) => this.say(message));
    this.checks = new Checks(source.history, redraw);
  }

  get selectedFinding(): Finding | undefined {
    const findings = this.checks.result?.findings ?? [];
    return findings[this.findingRow.within(findings.length)];
  }

  selected(state: RunState): ThreadModel | undefined {
    const id = this.pinned ?? this.follow(state);
    return id === undefined ? undefined : state.threads.get(id);
  }

  /** At full speed the selection stays on a thread long enough to be read, and in the Thread view for good. */
  private follow(state: RunState): ThreadId | undefined {
    const { id, since } = this.followed;
    const now = performance.now();
    const isKept = this.player.atFullSpeed && (this.view === 'Thread' || now - since < KEEP_SELECTION_MS);
    if (!isKept || id === undefined || !state.threads.has(id)) this.followed = { id: state.current, since: now };
    return this.followed.id;
  }

  show(view: ViewName): void {
    this.view = view;
    this.pager.reset();
    this.wideOutput = false;
    if (view === 'Findings') void this.checks.start();
  }

  openSelection(): void {
    const finding = this.selectedFinding;
    if (this.view !== 'Findings') {
      this.pinned ??= this.follow(this.player.state);
      this.show('Thread');
    } else if (finding) {
      this.player.goTo(finding.switch);
      this.pinned = finding.thread ?? undefined;
      this.show('Switch');
    }
  }

  moveSelection(rows: number): void {
    if (this.view === 'Findings') this.findingRow.move(rows);
    else if (this.view === 'Stats') this.statsRow.move(rows);
    else this.moveAmongThreads(rows);
  }

  private moveAmongThreads(rows: number): void {
    const { state } = this.player;
    const ids = threadsInOrder(state).map((thread) => thread.id);
    // While the running thread changes all the time, the first key press picks the top row.
    const from = this.pinned ?? (this.player.atFullSpeed && this.view !== 'Thread' ? undefined : this.follow(state));
    if (from === undefined) {
      this.pinned = ids[0];
      return;
    }
    const before = ids.filter((id) => id < from).length;
    const gone = !state.threads.has(from);
    this.pinned = ids[clamp(before + rows - (gone && rows > 0 ? 1 : 0), 0, ids.length - 1)];
  }

  toSlice(direction: 1 | -1): void {
    this.pinned ??= this.follow(this.player.state);
    if (this.pinned !== undefined && !this.player.toSlice(this.pinned, direction)) {
      this.say(`Thread ${this.pinned} has no ${direction > 0 ? 'later' : 'earlier'} slice.`);
    }
  }

  walk(by: 'line' | 'instruction' | 'change'): void {
    const { player, source } = this;
    if (!player.guestAlive) this.say('Only a live program can be walked through its handler.');
    else if (!player.atPresent) this.say('This is the past. Press End to go back to the live program.');
    else {
      if (this.view !== 'Switch') this.show('Switch');
      if (by === 'change') this.stopWalking = walkToChange(source);
      else source.live?.send({ do: 'step', by });
    }
  }

  toggleOutput(): void {
    const wide = !this.wideOutput;
    this.show('Overview');
    this.wideOutput = wide;
  }

  /** Closes the large output if it is open, and else lets go of the selected thread. */
  escape(): void {
    if (this.wideOutput) this.wideOutput = false;
    else this.pinned = undefined;
  }

  toggleRecording(): void {
    if (!this.source.live) this.say('This is a recording already.');
    else if (this.recorder.path) this.recorder.stop();
    else this.recorder.start();
  }

  close(): void {
    this.stopWalking();
    this.checks.stop();
    this.recorder.stop();
  }

  say(message: string): void {
    this.message = message;
    clearTimeout(this.messageTimer);
    this.messageTimer = setTimeout(() => {
      this.message = undefined;
      this.redraw();
    }, MESSAGE_MS).unref();
    this.redraw();
  }
}
