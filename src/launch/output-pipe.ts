// A guest's output, read as it comes while there is little, and in batches while there is much: waking up for each
// line slows a printing guest. Node's own pipes are sockets, which cannot be read on demand at a stop.
import { execFile } from 'node:child_process';
import { closeSync, constants, openSync, readSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';
import { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { codeOf } from '../errors.js';

const PIPE_BYTES = 64 << 10;
/** So many reads within the shortest rest make output dense. */
const DENSE_READS = 4;
const REST_MS = { shortest: 1, longest: 16 };

/** Must be read from without pause. In a worker it needs `trackUnmanagedFds: false`, or Node closes it twice. */
export class OutputPipe extends Readable {
  /** For the guest. Call `handOver` once it has this. */
  readonly writeEnd: number;
  private readonly readEnd: number;
  private readonly buffer = Buffer.allocUnsafe(PIPE_BYTES);
  private readonly socket: Socket;
  private recent = { since: 0, reads: 0 };
  private restMs = REST_MS.shortest;
  private rest: NodeJS.Timeout | undefined;

  /** The first path is for stdout. */
  static async create(paths: string[]): Promise<OutputPipe[]> {
    await promisify(execFile)('mkfifo', paths);
    const pipes: OutputPipe[] = [];
    for (const path of paths) pipes.push(new OutputPipe(path, pipes));
    return pipes;
  }

  private constructor(
    path: string,
    private readonly siblings: OutputPipe[],
  ) {
    super();
    this.readEnd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    this.writeEnd = openSync(path, constants.O_WRONLY);
    const onread = { buffer: this.buffer, callback: (length: number) => this.wake(length) };
    this.socket = new Socket({ fd: this.readEnd, writable: false, onread } as SocketConstructorOpts);
    this.socket.on('error', () => {}).on('close', () => this.push(null));
  }

  handOver(): void {
    closeSync(this.writeEnd);
  }

  /** Reads what is being left for the next batch. */
  catchUp(): void {
    if (!this.rest) return;
    clearTimeout(this.rest);
    this.rest = undefined;
    const length = this.readNow();
    if (length > PIPE_BYTES * 0.75) this.restMs = REST_MS.shortest;
    else if (length < PIPE_BYTES * 0.25) this.restMs = Math.min(2 * this.restMs, REST_MS.longest);
    if (length === 0) this.socket.resume();
    else {
      this.startResting();
      this.pass(length);
    }
  }

  override _read(): void {}

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    clearTimeout(this.rest);
    this.rest = undefined;
    this.socket.destroy();
    done(error);
  }

  /** Returns whether the next write should wake us too. */
  private wake(length: number): boolean {
    for (const pipe of this.siblings) pipe.catchUp();
    // An error message must not overtake the lines that led to it, also when both pipes became readable at once.
    const [stdout] = this.siblings;
    if (stdout !== this) stdout?.drain();
    const now = performance.now();
    if (now - this.recent.since > REST_MS.shortest) this.recent = { since: now, reads: 0 };
    const isDense = ++this.recent.reads >= DENSE_READS;
    if (isDense) {
      this.restMs = REST_MS.shortest;
      this.startResting();
    }
    this.pass(length);
    return !isDense;
  }

  private drain(): void {
    const length = this.socket.destroyed ? 0 : this.readNow();
    if (length > 0) this.pass(length);
  }

  private startResting(): void {
    this.rest = setTimeout(() => this.catchUp(), this.restMs);
  }

  private pass(length: number): void {
    this.push(Buffer.from(this.buffer.subarray(0, length)));
  }

  private readNow(): number {
    try {
      return readSync(this.readEnd, this.buffer);
    } catch (error) {
      if (codeOf(error) === 'EAGAIN') return 0;
      throw error;
    }
  }
}
