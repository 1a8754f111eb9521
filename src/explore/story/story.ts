// Tells how a run went wrong, a sentence for each step that matters.
import { STEP } from '../../toolchain/clock/step-kinds.js';
import { shortened, timeSpan } from '../../trace/words.js';
import { ENTRY, type LogEntry, type Run } from '../protocol.js';
import type { StoryLine } from '../result.js';
import type { Symptom } from '../symptom.js';
import { isInHandler, isTaken, isTick, type Selection, selectEntries, touchesMemory } from './selection.js';
import type { SourceMap } from './source-map.js';
import { condensed, type Turn } from './turns.js';
import { Wording } from './wording.js';

const MOST_SPINNERS = 4;
const WIDEST_OUTPUT = 100;

const actorOf = (entry: LogEntry) => (isInHandler(entry) ? 'The handler' : `Thread ${entry.thread}`);

class Teller {
  private readonly wording: Wording;

  constructor(
    private readonly log: LogEntry[],
    private readonly map: SourceMap,
  ) {
    this.wording = new Wording(log, map);
  }

  turnsOf({ entries, lostUpdates }: Selection): Turn[] {
    const turns: Turn[] = [];
    entries.forEach((entry, index) => {
      const previous = entries[index - 1];
      const isNewTurn = !previous || previous.thread !== entry.thread || isTick(previous);
      if (isNewTurn) turns.push({ thread: entry.thread, pattern: '', lines: [], isHeldBack: false });
      const turn = turns.at(-1) as Turn;
      turn.pattern += ` ${isTick(entry)} ${entry.stack}`;
      if (isTick(entry)) {
        const next = entries.slice(index + 1).find(({ thread }) => thread === entry.thread);
        const isToldLater = !isNewTurn && next !== undefined && !isTick(next);
        turn.isHeldBack = !isToldLater;
        turn.lines.push(this.lineAt(entry, this.tickSentence(entry, isToldLater)));
        return;
      }
      const last =
        previous && isTick(previous) && turns.at(-2)?.lines.at(-1)?.text === 'Tick.' ? entries[index - 2] : previous;
      const action = this.wording.action(entry, last?.address === entry.address && !isTick(last));
      const loss = lostUpdates.has(entry) ? `, and thread ${lostUpdates.get(entry)}'s update is lost` : '';
      turn.lines.push(this.lineAt(entry, `${actorOf(entry)} ${action}${loss}.`));
    });
    return turns;
  }

  /** For a crash or a failed assertion. */
  lastStep({ kind, message }: Symptom): StoryLine {
    const last = this.log.findLast(isTaken);
    if (!last) return { text: `Then ${message}.` };
    // A stack that is deep, or passes through a library, may not reach back to the program's own code.
    const isOwn = (entry: LogEntry) => entry.thread === last.thread && isTaken(entry) && this.map.isInOwnCode(entry);
    const told = this.log.findLast(isOwn) ?? last;
    const place = this.map.placeOf(told);
    if (kind === 'assertion' && place)
      return this.lineAt(told, `In thread ${last.thread}, ${message} (${place.label}).`);
    const action = told === last ? this.wording.action(last) : `goes on into a library (${place?.label})`;
    return this.lineAt(told, `${actorOf(last)} ${action}, and ${message}.`);
  }

  /** For a hang: what each thread that still runs goes on doing. */
  spinners(): StoryLine[] {
    const closing = this.log.filter(({ flags }) => flags === ENTRY.closing);
    const threads = [...new Set(closing.map(({ thread }) => thread))];
    return threads.slice(0, MOST_SPINNERS).map((thread) => {
      const own = closing.filter((entry) => entry.thread === thread);
      const looks = own.filter(
        (entry) => touchesMemory(entry) && (entry.kind === STEP.read || entry.kind === STEP.update),
      );
      const repeated = looks.filter((entry) =>
        looks.some((other) => other !== entry && other.address === entry.address),
      );
      const [entry] = [...repeated.toSorted((one, other) => one.stack.length - other.stack.length), ...own] as [
        LogEntry,
      ];
      return this.lineAt(entry, `Thread ${thread} ${this.wording.action(entry)}, again and again.`);
    });
  }

  private tickSentence(tick: LogEntry, isToldLater: boolean): string {
    if (this.map.hasOwnScheduler) {
      return `Thread ${tick.thread} gets a tick ${this.wording.gapBefore(tick)}, where it is not blocked.`;
    }
    return isToldLater ? 'Tick.' : `Tick, just before thread ${tick.thread} ${this.wording.action(tick)}.`;
  }

  private lineAt(entry: LogEntry, text: string): StoryLine {
    const place = this.map.placeOf(entry);
    return { text, thread: entry.thread, file: place?.file, line: place?.line };
  }
}

function outputDifference(run: Run, usual: Run): string {
  const [got = [], expected = []] = [run, usual].map(({ stdout }) => stdout.replace(/\n$/, '').split('\n'));
  const index = [...got, undefined].findIndex((line, at) => line !== expected[at]);
  if (index < 0) return "The output differs from the undisturbed run's, though not in the lines that were kept.";
  const quoted = (line?: string) => (line === undefined ? 'nothing' : `"${shortened(line, WIDEST_OUTPUT)}"`);
  return `Line ${index + 1} of the output is ${quoted(got[index])} instead of ${quoted(expected[index])}.`;
}

export function tellStory(run: Run, usual: Run, symptom: Symptom, map: SourceMap): StoryLine[] {
  const teller = new Teller(run.log, map);
  const endsAtFailure = symptom.kind === 'assertion' || symptom.kind === 'crash';
  const selection = selectEntries(run.log, endsAtFailure);
  const turns = teller.turnsOf(selection);
  const delay = `Here a tick holds its thread up for ${timeSpan(run.tickDelayNs / 1000)}, so that others wake meanwhile.`;
  const lines = [...(run.tickDelayNs > 0 ? [{ text: delay }] : []), ...condensed(turns)];
  if (endsAtFailure) {
    // The step that fails has a sentence of its own.
    const last = selection.entries.at(-1);
    const isFailingStep = last && last === run.log.findLast(isTaken) && !selection.lostUpdates.has(last);
    const repetition = isFailingStep ? turns.at(-1)?.lines.at(-1) : undefined;
    return [...lines.filter((line) => line !== repetition), teller.lastStep(symptom)];
  }
  if (symptom.kind === 'output') return [...lines, { text: outputDifference(run, usual) }];
  const spinners = symptom.kind === 'hang' ? teller.spinners() : [];
  return [...lines, ...spinners, { text: `${symptom.kind === 'deadlock' ? 'Now' : 'So'} ${symptom.message}.` }];
}
