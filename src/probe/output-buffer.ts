// Collects what the guest prints until it is known whose slice that was.
import { StringDecoder } from 'node:string_decoder';
import type { OutputPiece } from './events/snapshot.js';

const LONGEST_PIECE = 16384;

export class OutputBuffer {
  droppedBytes = 0;
  private pieces: OutputPiece[] = [];
  private readonly decoders = { stdout: new StringDecoder('utf8'), stderr: new StringDecoder('utf8') };
  private second = 0;
  private bytesThisSecond = 0;

  constructor(
    /** Has the guest's pipes read, where they are read in batches. */
    readonly catchUp = () => {},
    private readonly bytesPerSecond = Infinity,
  ) {}

  get isEmpty(): boolean {
    return this.pieces.length === 0;
  }

  add(stream: OutputPiece['stream'], bytes: Buffer): void {
    const second = Math.floor(performance.now() / 1000);
    if (second !== this.second) this.bytesThisSecond = 0;
    this.second = second;
    if (this.bytesThisSecond > this.bytesPerSecond) {
      this.droppedBytes += bytes.length;
      return;
    }
    this.bytesThisSecond += bytes.length;
    for (let offset = 0; offset < bytes.length; offset += LONGEST_PIECE) {
      const text = this.decoders[stream].write(bytes.subarray(offset, offset + LONGEST_PIECE));
      const last = this.pieces.at(-1);
      if (last?.stream === stream && last.text.length < LONGEST_PIECE) last.text += text;
      else if (text) this.pieces.push({ stream, text });
    }
  }

  take(): OutputPiece[] {
    const { pieces } = this;
    this.pieces = [];
    return pieces;
  }
}
