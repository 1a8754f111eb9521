// One run of the scenario, and the facts that it gives.
import { readInteger } from '../elf/index.js';
import type { Target } from '../target/target.js';
import type { Built } from './build.js';
import { type Failure, Runner } from './runner.js';
import { CREATED_THREADS, MAIN, NO_ID, type Plan, REPORTS, TIMER_STATES, type TimerState } from './scenario.js';
import { readTables, type Snapshot, type Table, tablesOf } from './tables.js';

const MOST_TICKS = 300;
const ENOUGH_TURNS = 2;
/** A thread that has not had its turns by then is neglected, even by a scheduler that picks at random. */
const MOST_SWITCHES = 60;
/** A scheduler may let several ticks pass for each switch. */
const MOST_TICKS_IN_A_TURN = 30;
/** A solution that raises its own signal in a loop makes no progress either. */
const MOST_SIGNALS_IN_A_ROW = 50;

export interface ThreadFacts {
  /** As the create function gave it back. */
  id?: number;
  /** The tables just before and after its creation. */
  before?: Snapshot;
  after?: Snapshot;
  /** How often its function was entered. */
  starts: number;
  argument?: number;
  /** Its stack pointer, shortly after it started. */
  stack?: number;
  /** How often it got the CPU after another thread. Where one leaves, the count starts again at that moment. */
  turns: number;
  /** The solution's variable `tid` in its latest turn. */
  tid?: number;
}

/** What became of the thread that called the exit function or returned. */
export interface Departure {
  thread: number;
  /** The argument with which the exit function was entered, if it was. */
  exitArgument?: number;
  /** It ran again: straight away, or after other threads. */
  wentOn?: 'at once' | 'later';
  hasSuccessor: boolean;
}

export class Trial {
  readonly threads: ThreadFacts[] = [MAIN, ...CREATED_THREADS].map(() => ({ starts: 0, turns: 0 }));
  /** The thread that main is creating. */
  creating?: number;
  timerAfterFirstCreate?: TimerState;
  /** As the thread that ran last found it. */
  timer?: TimerState;
  switches = 0;
  hasLostRbp = false;
  /** rdi held the thread's argument again after a later switch. Says whether other registers had been kept. */
  argumentAgain?: { keepsOthers: boolean };
  departure?: Departure;
  failure?: Failure;
  /** The tables when the trial was over. */
  last?: Snapshot;
  private current = MAIN;
  private ticksInTurn = 0;
  private isDone = false;

  constructor(
    private readonly built: Built,
    readonly tables: Table[],
    private readonly plan: Plan,
    /** The threads whose turns are waited for. */
    private readonly awaited: number[],
  ) {}

  thread(number: number): ThreadFacts {
    return this.threads[number] ?? { starts: 0, turns: 0 };
  }

  /** Whether the thread has got the CPU back at least once. */
  takesTurns(number: number): boolean {
    return this.thread(number).turns >= ENOUGH_TURNS;
  }

  async run(runner: Runner): Promise<this> {
    const { target } = runner;
    const { addresses, exit } = this.built;
    target.addBreakpoint(addresses.report);
    if (exit && this.plan.returning) target.addBreakpoint(exit.low);
    for (let signals = 0; !this.isDone && !this.failure && !this.hasSeenEnough(); ) {
      const stop = await runner.next();
      signals = stop.kind === 'signal' ? signals + 1 : 0;
      if (stop.kind === 'failure') this.failure = stop;
      else if (signals > MOST_SIGNALS_IN_A_ROW) this.failure = await runner.hang();
      else if (stop.kind === 'signal') this.noteSignal(target.registers.address('rsp'));
      else if (stop.address === addresses.report) await this.noteReport(target);
      else if (this.departure) this.departure.exitArgument ??= target.registers.address('rdi');
    }
    // A guest that has ended has no memory to read.
    this.last = await readTables(target.client, this.tables).catch(() => this.last);
    return this;
  }

  private hasSeenEnough(): boolean {
    const { departure } = this;
    if (departure?.wentOn || this.threads.some(({ starts }) => starts > 1)) return true;
    if (this.switches >= MOST_SWITCHES || this.ticksInTurn >= MOST_TICKS_IN_A_TURN) return true;
    if (this.creating || (!departure && this.leaves)) return false;
    return this.awaited.every((number) => number === departure?.thread || this.takesTurns(number)) && this.switches > 0;
  }

  /** A thread that is resumed inside the exit function may never come out of it, but a signal finds it there. */
  private noteSignal(rsp: number): void {
    const { departure } = this;
    if (!departure?.hasSuccessor) return;
    // Frames below the thread's function can lie a little above the place where its stack was measured.
    const below = this.threads.map(({ stack = 0 }) => (rsp <= stack + 512 ? stack - rsp : Infinity));
    if (below[departure.thread] === Math.min(...below) && Math.min(...below) < 16_384) departure.wentOn = 'later';
  }

  private async noteReport({ registers, client }: Target): Promise<void> {
    const [number, value] = [registers.address('rsi'), registers.address('rdx')];
    const thread = this.thread(number);
    switch (REPORTS[registers.address('rdi')]) {
      case 'creating':
        this.creating = number;
        this.current = MAIN;
        if (number === 2) this.timerAfterFirstCreate = TIMER_STATES[value];
        if (number === 1 && !this.leaves) thread.before = await readTables(client, this.tables);
        else thread.before = this.thread(number - 1).after;
        break;
      case 'created':
        this.creating = undefined;
        if (value !== NO_ID) thread.id = value;
        if (!this.leaves) thread.after = await readTables(client, this.tables);
        break;
      case 'started':
        thread.starts++;
        thread.argument ??= value;
        thread.stack ??= registers.address('rsp');
        break;
      case 'turn':
        this.timer = TIMER_STATES[value];
        thread.stack ??= registers.address('rsp');
        await this.noteTurn(number, client);
        break;
      case 'lost-rbp':
        this.hasLostRbp = true;
        break;
      case 'argument-again':
        this.argumentAgain = { keepsOthers: value === 0 && this.argumentAgain?.keepsOthers !== false };
        break;
      case 'exits':
      case 'returns':
        this.departure = { thread: number, hasSuccessor: false };
        this.switches = 0;
        for (const each of this.threads) each.turns = 0;
        break;
      case 'done':
        this.isDone = true;
        break;
    }
  }

  private get leaves(): boolean {
    return Boolean(this.plan.exiting || this.plan.returning);
  }

  private async noteTurn(number: number, client: Target['client']): Promise<void> {
    const { departure } = this;
    if (departure?.thread === number) departure.wentOn = departure.hasSuccessor ? 'later' : 'at once';
    this.ticksInTurn = number === this.current ? this.ticksInTurn + 1 : 0;
    if (number === this.current) return;
    this.current = number;
    this.switches++;
    const thread = this.thread(number);
    thread.turns++;
    if (departure && !departure.hasSuccessor) {
      departure.hasSuccessor = true;
      this.last = await readTables(client, this.tables);
    }
    const tid = this.built.elf.debug?.variable('tid');
    const bytes = tid?.type.kind === 'int' && (await client.readMemory(tid.address, tid.type.size));
    if (tid && bytes) thread.tid = Number(readInteger(tid.type, bytes));
  }
}

/** Without `earlier`, it waits for the turns of all threads, and with it only for those that had theirs in that trial. */
export function runTrial(built: Built, roles: Partial<Plan>, earlier?: Trial, abort?: AbortSignal): Promise<Trial> {
  const plan = { ticks: MOST_TICKS, watchdog: true, ...roles };
  const tables = earlier?.tables ?? tablesOf(built.elf);
  const awaited = [MAIN, ...CREATED_THREADS].filter(
    (number) => !earlier || earlier.failure || earlier.takesTurns(number),
  );
  return Runner.use(built.specFor(plan), abort, (runner) => new Trial(built, tables, plan, awaited).run(runner));
}
