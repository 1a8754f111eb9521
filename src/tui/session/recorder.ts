import { existsSync } from 'node:fs';
import { messageOf } from '../../errors.js';
import type { History } from '../../trace/history.js';
import { plural } from '../../trace/words.js';
import { TraceWriter } from '../../trace/writer.js';
import { EventStream } from './event-stream.js';

function freshName(program: string): string {
  const stem = /[\p{L}\p{N}_][\p{L}\p{N}_-]*(?=[^/\\]*$)/u.exec(program)?.[0].slice(0, 60) ?? 'run';
  for (let count = 1; ; count++) {
    const name = `${stem}${count > 1 ? `-${count}` : ''}.trace`;
    if (!existsSync(name)) return name;
  }
}

/** Writes a live run to a new file in the working directory, from its very start. */
export class Recorder {
  /** The files that were finished. */
  readonly saved: string[] = [];
  /** Why the last recording broke off. */
  failure: string | undefined;
  private active: { writer: TraceWriter; stream: EventStream } | undefined;

  constructor(
    private readonly history: History,
    private readonly say: (message: string) => void,
  ) {}

  get path(): string | undefined {
    return this.active?.writer.path;
  }

  start(): void {
    this.failure = undefined;
    this.attempt(() => {
      const { header } = this.history;
      const writer = TraceWriter.open(freshName(header.program), header);
      const stream = new EventStream(this.history, (events) =>
        this.attempt(() => {
          writer.write(events);
          if (events.at(-1)?.type === 'end') this.finish();
        }),
      );
      this.active = { writer, stream };
      const source = this.history.excerpts.hasSource ? ', with source' : '';
      this.say(`Recording to ${writer.path}, from the start${source}. r stops.`);
    });
  }

  stop(): void {
    this.active?.stream.catchUp();
    this.attempt(() => {
      const { end, t } = this.history.latest;
      if (!end) this.active?.writer.write([{ type: 'end', t, how: 'stopped' }]);
      this.finish();
    });
  }

  private finish(): void {
    if (!this.active) return;
    const { writer, stream } = this.active;
    stream.stop();
    writer.close();
    this.active = undefined;
    this.saved.push(writer.path);
    this.say(`Saved ${plural(this.history.latest.seq, 'switch', 'switches')} to ${writer.path}.`);
  }

  /** A full disk ends the recording, not the dashboard. */
  private attempt(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.active?.stream.stop();
      this.active = undefined;
      this.failure = messageOf(error);
      this.say('Not recording.');
    }
  }
}
