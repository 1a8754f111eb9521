// A file's text, whatever it went through: gzip and the encoding are told from the bytes, not from the name.
import { isAscii } from 'node:buffer';
import { closeSync, createReadStream, fstatSync, open, readSync } from 'node:fs';
import { Socket } from 'node:net';
import { addAbortSignal, pipeline } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { promisify } from 'node:util';
import { constants, createGunzip } from 'node:zlib';
import { codeOf, messageOf, UserError } from '../errors.js';
import { fileError } from './file-errors.js';
import { LIMITS } from './format.js';

/** Small enough that handling one piece does not hold up a key press. */
const PIECE_BYTES = 64 * 1024;

/** Something wrong with a file's content. Whoever counts the lines adds which. */
export class Damage extends UserError {}

/** Makes the first piece long enough to tell the encoding from, even when a pipe trickles. */
async function* withWholeStart(pieces: AsyncIterable<Buffer>): AsyncGenerator<Buffer, void> {
  let start: Buffer | undefined = Buffer.alloc(0);
  for await (const piece of pieces) {
    const bytes: Buffer = start ? Buffer.concat([start, piece]) : piece;
    start = start && bytes.length < 4 ? bytes : undefined;
    if (!start) yield bytes;
  }
  if (start) yield start;
}

async function* gunzipped(packed: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  // A sync flush hands over what there is of a file that was cut short.
  const gunzip = createGunzip({ chunkSize: PIECE_BYTES, finishFlush: constants.Z_SYNC_FLUSH });
  async function* copies() {
    for await (const piece of packed) yield Buffer.from(piece);
  }
  pipeline(copies, gunzip, () => {});
  let unpacked = 0;
  for await (const piece of gunzip) {
    unpacked += piece.length;
    if (unpacked > LIMITS.unpackedBytes + LIMITS.ratio * gunzip.bytesWritten) {
      throw new Damage(
        `the decompressed size passes the limit of ${LIMITS.unpackedBytes / 2 ** 20} MiB plus ${LIMITS.ratio} times the compressed size`,
        'If you trust the file, unpack it with gunzip first.',
      );
    }
    yield piece;
  }
}

/** Reading into one buffer, and without a trip to another thread, takes a fraction of a stream's time. */
function* regularFileBytes(fd: number, signal?: AbortSignal): Generator<Buffer> {
  const buffer = Buffer.allocUnsafe(PIECE_BYTES);
  try {
    for (let length = readSync(fd, buffer); length > 0; length = readSync(fd, buffer)) {
      yield buffer.subarray(0, length);
      signal?.throwIfAborted();
    }
  } finally {
    closeSync(fd);
  }
}

/** A piece is valid only until the next is asked for. */
async function* storedBytes(path: string, signal?: AbortSignal): AsyncGenerator<Buffer> {
  const fd = await promisify(open)(path, 'r');
  const status = fstatSync(fd);
  if (status.isFile()) return yield* regularFileBytes(fd, signal);
  // A pipe is read as a socket, because a file's read cannot be called off and would keep the process from ending.
  const stream = status.isFIFO() ? new Socket({ fd, writable: false }) : createReadStream(path, { fd });
  yield* signal ? addAbortSignal(signal, stream) : stream;
}

async function* fileBytes(path: string, signal?: AbortSignal): AsyncGenerator<Buffer> {
  const pieces = withWholeStart(storedBytes(path, signal));
  try {
    const { value: first } = await pieces.next();
    if (!first) return;
    const all = (async function* () {
      yield first;
      yield* pieces;
    })();
    yield* first[0] === 0x1f && first[1] === 0x8b ? withWholeStart(gunzipped(all)) : all;
  } catch (error) {
    if (!codeOf(error)?.startsWith('Z_')) throw fileError('read', path, error);
    throw new Damage(
      `the gzip data is damaged here or further on (${messageOf(error)})`,
      'Get a fresh copy of the file.',
    );
  } finally {
    await pieces.return();
  }
}

/** A trace starts with an ASCII character, so a zero byte gives UTF-16 away even without a byte-order mark. */
function decoderFor([first, second]: Buffer): (bytes: Buffer) => string {
  const littleEndian = (first === 0xff && second === 0xfe) || second === 0;
  if (littleEndian || (first === 0xfe && second === 0xff) || first === 0) {
    const decoder = new TextDecoder(littleEndian ? 'utf-16le' : 'utf-16be');
    return (bytes) => decoder.decode(bytes, { stream: true });
  }
  const decoder = new StringDecoder('utf8');
  let isAllAscii = true;
  return (bytes) => {
    isAllAscii &&= isAscii(bytes);
    return isAllAscii ? bytes.toString('latin1') : decoder.write(bytes);
  };
}

export async function* fileText(path: string, signal?: AbortSignal): AsyncGenerator<string, void> {
  let decode: ((bytes: Buffer) => string) | undefined;
  for await (const bytes of fileBytes(path, signal)) {
    decode ??= decoderFor(bytes);
    yield decode(bytes);
  }
}
