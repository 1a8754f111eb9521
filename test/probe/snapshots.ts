// Snapshots of a real guest's stops, kept in a file, and the events that the switch detector makes of them.
import { readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { packagePath } from '../../src/paths.js';
import { EventBuffer } from '../../src/probe/events/event-buffer.js';
import type { StopSnapshot } from '../../src/probe/events/snapshot.js';
import { SwitchDetector } from '../../src/probe/events/switch-detector.js';
import { ThreadTable } from '../../src/probe/events/thread-table.js';
import type { RuntimeView } from '../../src/runtimes/adapter.js';
import type { Symbols } from '../../src/target/address-space.js';
import type { TraceEvent } from '../../src/trace/events.js';

export interface Recording {
  stops: [StopSnapshot, RuntimeView][];
  guessesReasons: boolean;
  /** What each lookup of an address gave, by keys such as `symbolAt 4198400`. */
  lookups: Record<string, unknown>;
  /** All that the guest printed. */
  stdout: string;
}

const pathOf = (name: string) => packagePath('test', 'fixtures', 'snapshots', `${name}.json.gz`);

export const encode = (value: unknown): string =>
  JSON.stringify(value, (_, each) => (typeof each === 'bigint' ? { bigint: String(each) } : each));

export const decode = <T>(text: string): T =>
  JSON.parse(text, (_, each) => (each?.bigint ? BigInt(each.bigint) : each));

export const saveRecording = (name: string, recording: Recording): void =>
  writeFileSync(pathOf(name), gzipSync(encode(recording)));

export const loadRecording = (name: string): Recording => decode(gunzipSync(readFileSync(pathOf(name))).toString());

/** With `live`, lookups go there, and are added to the recording. */
export function eventsOf({ stops, guessesReasons, lookups }: Recording, live?: Symbols): TraceEvent[] {
  const lookUp = <Name extends keyof Symbols>(name: Name) =>
    ((address: number) => {
      if (live) lookups[`${name} ${address}`] = live[name](address);
      return lookups[`${name} ${address}`];
    }) as Symbols[Name];
  const symbols = { symbolAt: lookUp('symbolAt'), placeAt: lookUp('placeAt'), isUserCode: lookUp('isUserCode') };
  const events = new EventBuffer(symbols);
  const detector = new SwitchDetector(events, new ThreadTable(events, symbols), guessesReasons);
  for (const [snapshot, view] of structuredClone(stops)) detector.add(snapshot, view);
  return events.take();
}
