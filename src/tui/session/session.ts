import type { Finding } from '../../check/finding.js';
import type { ThreadId } from '../../trace/events.js';
import type { RunState, ThreadModel, WatchedValue } from '../../trace/state.js';
import type { Content } from '../text/line.js';
import { clamp } from '../text/table.js';
import { Checks } from './checks.js';
import { DebugPoints } from './debug-points.js';
import { FrameSelection } from './frame-selection.js';
import { OutputLog } from './output-log.js';
import { Pager } from './pager.js';
import { Player } from './player.js';
import { Prompt, type Question } from './prompt.js';
import { Recorder } from './recorder.js';
import { Replies } from './replies.js';
import { RowCursor } from './row-cursor.js';
import type { Source } from './source.js';
import { ThreadListing } from './thread-listing.js';
import { walkToChange } from './walk-to-change.js';
import { Zoom } from './zoom.js';

export const VIEWS = ['Overview', 'Switch', 'Thread', 'Stats', 'Findings'] as const;
export type ViewName = (typeof VIEWS)[number];

/** A panel that has the arrow keys, and the view that it is in. The last two fill their view then. */
const FOCUSES = {
  frames: 'Thread',
  variables: 'Thread',
  source: 'Thread',
  output: 'Overview',
  watches: 'Overview',
} as const;
export type Focus = keyof typeof FOCUSES;

/** What the session can ask of the dashboard that shows it. */
export interface Screen {
  redraw(): void;
  redrawNow(): void;
  quit(): void;
  suspend(): void;
}

const KEEP_SELECTION_MS = 1500;

/** All that the user has chosen. Keys change it and views draw it. */
export class Session {
  readonly player: Player;
  readonly recorder: Recorder;
  readonly checks: Checks;
  readonly replies: Replies;
  readonly output: OutputLog;
  readonly points: DebugPoints;
  readonly frame = new FrameSelection();
  readonly listing = new ThreadListing();
  readonly zoom = new Zoom();
  readonly pager = new Pager();
  readonly statsRow = new RowCursor();
  readonly findingRow = new RowCursor();
  readonly watchRow = new RowCursor();
  readonly commandHistory: string[] = [];
  readonly searchHistory: string[] = [];
  readonly inputHistory: string[] = [];
  /** The watched values to choose from. They are those of one moment, so that they stand still. */
  watchList: WatchedValue[] = [];
  view: ViewName = 'Overview';
  helping = false;
  helpPage = 0;
  focus: Focus | undefined;
  prompt: Prompt | undefined;
  /** Undefined while the selection follows the running thread. */
  pinned: ThreadId | undefined;
  /** Ends a walk through the handler that goes on by itself. */
  stopWalking = (): void => {};
  private followed: { id?: ThreadId; since: number } = { since: 0 };
  readonly redraw: () => void;
  readonly redrawNow: () => void;
  readonly quit: () => void;
  readonly suspend: () => void;
  private readonly unsubscribe: (() => void) | undefined;

  constructor(
    readonly source: Source,
    screen: Screen,
    public usesMouse: boolean,
  ) {
    const { history, live, status } = source;
    ({ redraw: this.redraw, redrawNow: this.redrawNow, quit: this.quit, suspend: this.suspend } = screen);
    const player = new Player(source);
    this.player = player;
    this.recorder = new Recorder(history, (message) => this.say(message));
    this.checks = new Checks(history, this.redraw);
    this.replies = new Replies(this.redrawNow);
    this.output = new OutputLog(history, () => (player.atPresent ? Infinity : player.seq), this.redrawNow);
    this.points = new DebugPoints(live);
    let last = status?.current();
    this.unsubscribe = status?.subscribe(() => {
      const current = status.current();
      // At a breakpoint, the thread that has reached it is the one to look at.
      if (current !== last && current.message && player.atPresent) this.followCpu();
      last = current;
    });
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

  private followCpu(): void {
    this.pinned = undefined;
    this.frame.selectFrame(undefined);
  }

  show(view: ViewName): void {
    this.view = view;
    this.pager.turnTo(undefined);
    this.leaveFocus();
    this.helping = false;
    if (view === 'Findings') void this.checks.start();
  }

  showHelp(): void {
    this.helping = true;
  }

  focusOn(focus: Focus): void {
    if (focus === this.focus) return;
    const { state } = this.player;
    if (this.view !== FOCUSES[focus]) this.show(FOCUSES[focus]);
    this.pager.turnTo(undefined);
    this.focus = focus;
    if (this.view === 'Thread') this.frame.belongTo(this.selected(state)?.id);
    if (focus !== 'watches') return;
    this.watchList = [...state.watches];
    this.watchRow.moveTo(this.watchList.length - 1);
  }

  toggleFocus(focus: Focus): void {
    if (focus === this.focus) this.leaveFocus();
    else this.focusOn(focus);
  }

  private leaveFocus(): void {
    this.focus = undefined;
    this.frame.line = undefined;
    this.output.followEnd();
  }

  moveAmongThreads(rows: number): void {
    const { state } = this.player;
    const ids = this.listing.list(state).map((thread) => thread.id);
    // While the running thread changes all the time, the first key press picks the top row.
    const from = this.pinned ?? (this.player.atFullSpeed && this.view !== 'Thread' ? undefined : this.follow(state));
    if (from === undefined) {
      this.pinned = ids[0];
      return;
    }
    // A thread that is gone or filtered out lies between two rows.
    const index = ids.includes(from) ? ids.indexOf(from) : ids.filter((id) => id < from).length - Number(rows > 0);
    this.pinned = ids[clamp(index + rows, 0, ids.length - 1)];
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

  /** Undoes one thing at a time: the focus, the scrolled output, the chosen thread and frame, and then the filter. */
  escape(): void {
    if (this.focus || this.output.bottom !== undefined) this.leaveFocus();
    else if (this.pinned !== undefined || this.frame.frame !== undefined) this.followCpu();
    else this.listing.filter = '';
  }

  toggleMouse(): void {
    this.usesMouse = !this.usesMouse;
    this.say(
      this.usesMouse ? 'The mouse selects and scrolls.' : "The mouse is the terminal's again, for copying text.",
    );
  }

  toggleRecording(): void {
    if (!this.source.live) this.say('This is a recording already.');
    else if (this.recorder.path) this.recorder.stop();
    else this.recorder.start();
  }

  close(): void {
    this.stopWalking();
    this.unsubscribe?.();
    this.output.stop();
    this.checks.stop();
    this.recorder.stop();
  }

  say(message: string): void {
    this.replies.say(message);
  }

  reply(work: () => Promise<Content[]>): void {
    void this.replies.answer(work);
  }

  ask(question: Question): void {
    const close = () => {
      this.prompt = undefined;
    };
    this.prompt = new Prompt(question, close, this.redrawNow);
  }

  /** Before a key or a click: what the last one has set going, and its answer, are over. */
  dismiss(keepsAnswers = false): void {
    this.stopWalking();
    this.player.stopAwaiting();
    this.replies.message = undefined;
    if (!keepsAnswers) this.replies.rows = [];
  }
}
