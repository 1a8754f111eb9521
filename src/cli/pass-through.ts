// Passes the guest's output on to our own, in batches: a write for each of its lines would slow it down.
import { StringDecoder } from 'node:string_decoder';
import type { OutputListener } from '../target/guest.js';
import { printableLines } from '../text.js';
import { watchBacklog } from './backlog.js';

const BATCH_MS = 20;

export class PassThrough {
  private name: 'stdout' | 'stderr' = 'stdout';
  private chunks: Buffer[] = [];
  private timer: NodeJS.Timeout | undefined;
  private readonly decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };
  private readonly checkBacklog: () => void;

  constructor(
    holdGuest: (isHeld: boolean) => void,
    private readonly beforeTerminalWrite: (bytes: Buffer) => void = () => {},
  ) {
    this.checkBacklog = watchBacklog(holdGuest);
    // A reader that has gone is no reason to end the guest, or its trace.
    process.stdout.on('error', () => {});
  }

  add: OutputListener = (name, bytes) => {
    if (name !== this.name) this.flush();
    this.name = name;
    this.chunks.push(bytes);
    this.timer ??= setTimeout(() => this.flush(), BATCH_MS);
  };

  flush(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    const bytes = Buffer.concat(this.chunks);
    this.chunks = [];
    const stream = process[this.name];
    if (bytes.length === 0 || !stream.writable) return;
    if (stream.isTTY) this.beforeTerminalWrite(bytes);
    // On a terminal, the guest's output is text to read and not commands to obey.
    stream.write(stream.isTTY ? printableLines(this.decoders[this.name].write(bytes)) : bytes);
    this.checkBacklog();
  }
}
