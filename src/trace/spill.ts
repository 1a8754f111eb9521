import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Where some bytes were put. When the disk would not take them, it is the bytes themselves. */
export type Spilled = { offset: number; length: number } | Uint8Array;

/** Bytes kept in a temporary file. The file loses its name at once, so it goes with the process however that ends. */
export class Spill {
  isClosed = false;
  private file?: { descriptor: number; path: string };
  private size = 0;

  put(bytes: Uint8Array): Spilled {
    try {
      if (writeSync(this.descriptor(), bytes, 0, bytes.length, this.size) === bytes.length) {
        this.size += bytes.length;
        return { offset: this.size - bytes.length, length: bytes.length };
      }
    } catch {
      // A full or read-only disk costs memory, not history.
    }
    // A copy, because zlib's results are views of larger buffers.
    return new Uint8Array(bytes);
  }

  /** A reader's result is valid until its next call, since a fresh buffer each time would cost more than the read. */
  reader(): (spilled: Spilled) => Uint8Array {
    let buffer = new Uint8Array();
    return (spilled) => {
      if (spilled instanceof Uint8Array) return spilled;
      if (!this.file) throw new Error('the history is closed');
      if (buffer.length < spilled.length) buffer = new Uint8Array(2 * spilled.length);
      readSync(this.file.descriptor, buffer, 0, spilled.length, spilled.offset);
      return buffer.subarray(0, spilled.length);
    };
  }

  close(): void {
    this.isClosed = true;
    if (!this.file) return;
    closeSync(this.file.descriptor);
    // For a file system that would not remove an open file.
    rmSync(this.file.path, { force: true });
    this.file = undefined;
  }

  private descriptor(): number {
    if (!this.file) {
      const path = join(tmpdir(), `ohmscope-history-${randomUUID()}`);
      this.file = { descriptor: openSync(path, 'wx+', 0o600), path };
      rmSync(path);
    }
    return this.file.descriptor;
  }
}
