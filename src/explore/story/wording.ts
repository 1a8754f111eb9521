// Says what one step does.
import { STEP } from '../../toolchain/clock/step-kinds.js';
import type { LogEntry } from '../protocol.js';
import { isInHandler, isTaken, touchesMemory } from './selection.js';
import type { SourceMap } from './source-map.js';

const VERBS: Record<number, string> = {
  [STEP.read]: 'reads',
  [STEP.write]: 'writes',
  [STEP.update]: 'updates',
  [STEP.lock]: 'locks',
  [STEP.unlock]: 'unlocks',
};
const CALL_VERBS: [RegExp, string][] = [
  [/(cond|cnd|sem|barrier)_\w*wait|condition_variable::wait/, 'waits on'],
  [/(cond|cnd)_(signal|broadcast)|notify_/, 'signals'],
  [/sem_post/, 'posts'],
  [/trylock/, 'tries to lock'],
  [/rdlock/, 'locks'],
  [/^free$|^operator delete/, 'frees'],
];

/** Such as `account->balance` or `queue.slots[i]`, with its last member as a group. */
const MEMBER_ACCESS = /\b[a-z_]\w*(?:\[[^\]]*\])*(?:(?:->|\.)([a-z_]\w*)(?:\[[^\]]*\])*)+(?![\w[]|\s*\()/gi;

export class Wording {
  constructor(
    private readonly log: LogEntry[],
    private readonly map: SourceMap,
  ) {}

  /** Such as "reads `balance` (bank.c:14)". `isKnown` says that the last sentence was about the same address. */
  action(entry: LogEntry, isKnown = false): string {
    const place = this.map.placeOf(entry);
    const where = place ? ` (${place.label})` : '';
    const callee = entry.kind >= STEP.call ? this.map.calleeOf(entry) : undefined;
    const verb = VERBS[entry.kind] ?? CALL_VERBS.find(([pattern]) => pattern.test(callee ?? ''))?.[1];
    if (verb && (entry.size > 0 || touchesMemory(entry))) {
      const object = isKnown ? 'it' : this.objectOf(entry);
      return `${entry.kind === STEP.lock && this.blocks(entry) ? 'waits for' : verb} ${object}${where}`;
    }
    if (callee) return `calls \`${callee}\`${where}`;
    if (entry.kind !== STEP.return && entry.kind !== STEP.sync) return `goes on${where}`;
    return `returns from \`${place?.function}\`${where}`;
  }

  /** For a scheduler's own code: "between lines 41 and 42 of `spawn`". */
  gapBefore(tick: LogEntry): string {
    const places = this.map.placesOf(tick);
    const [here] = places;
    if (!here) return 'in code without debug information';
    const previous = this.log.findLast(
      (entry) => entry.step < tick.step && entry.thread === tick.thread && isTaken(entry) && !isInHandler(entry),
    );
    const last = previous && this.map.placesOf(previous).find((place) => place.function === here.function);
    let lines = `before line ${here.line}`;
    if (last) lines = last.line === here.line ? `in line ${here.line}` : `between lines ${last.line} and ${here.line}`;
    const callers = places.slice(1, 3).map((place) => `, called from \`${place.function}\` (${place.label})`);
    return `${lines} of \`${here.function}\` (${here.label})${callers.join('')}`;
  }

  /** A thread that gets no tick and is not the next to take a step has been put to sleep. */
  private blocks(entry: LogEntry): boolean {
    return isTaken(entry) && this.log.find(({ step }) => step > entry.step)?.thread !== entry.thread;
  }

  private objectOf(entry: LogEntry): string {
    const name = this.map.variableAt(entry.address) ?? this.memberOf(entry);
    if (name) return `\`${name}\``;
    return `${entry.size > 0 ? 'the value' : 'the object'} at 0x${BigInt.asUintN(64, BigInt(entry.address)).toString(16)}`;
  }

  /** Memory on the heap or a stack has no name, but all lines that touch it may mention one member and no other. */
  private memberOf(entry: LogEntry): string | undefined {
    const accessesIn = (other: LogEntry) => {
      const place = this.map.placeOf(other);
      return [...(place ? this.map.textAt(place) : '').matchAll(MEMBER_ACCESS)];
    };
    const bySite = new Map(
      this.log.filter(({ address }) => address === entry.address).map((same) => [same.stack.join(), same]),
    );
    const lines = [...bySite.values()].map(accessesIn).filter((accesses) => accesses.length > 0);
    const common = accessesIn(entry).filter(([, member]) =>
      lines.every((line) => line.some((other) => other[1] === member)),
    );
    return new Set(common.map(([, member]) => member)).size === 1 ? common[0]?.[0] : undefined;
  }
}
