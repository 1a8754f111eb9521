// One verb per request. Beyond the basics it sends only what the stub has announced, since some die on the rest.
import type { Duplex } from 'node:stream';
import { Batch } from './batch.js';
import { Connection, type ConnectionOptions } from './connection.js';
import { ProtocolError, Refusal } from './errors.js';
import { hexByte } from './framing.js';
import { RegisterFile } from './register-file.js';
import { parseStopReply, type Stop } from './stop-reply.js';
import { type RegisterLayout, readRegisterLayout } from './target-description.js';

const MAX_OBJECT_BYTES = 4 << 20;
const MAX_CHUNK_BYTES = 16384;
const DEFAULT_PACKET_SIZE = 400;
export const PAGE_BYTES = 4096;

export interface MemoryRange {
  address: number;
  length: number;
}

/** A stop, with the registers. `decode` gives as much of a range, by its index, as could be read there. */
export type StopWithReads =
  | Exclude<Stop, { kind: 'signal' }>
  | (Extract<Stop, { kind: 'signal' }> & { registers: RegisterFile; decode(range: number): Buffer });

export interface PreparedResume<Outcome> {
  run(onStop?: () => void): Promise<Outcome>;
  /** If the guest next stops with the same signal and finds us idle, it goes on at once. `call` must then call `run`. */
  atNextStop(call: () => void): void;
}

const HALF = 2 ** 24;
/** V8 is slow to convert a number beyond 31 bits, as most addresses are. */
const hex = (value: number): string =>
  value < HALF ? value.toString(16) : hex(Math.floor(value / HALF)) + ((value % HALF) | HALF).toString(16).slice(1);
const isError = (reply: string) => reply === '' || /^E(?:[0-9a-f]{2}$|\.)/i.test(reply);

function refused(doing: string, reply: string): ProtocolError {
  return new ProtocolError(`The debug stub refused to ${doing}: it answered "${reply.slice(0, 40)}".`);
}

const readRequest = ({ address, length }: MemoryRange) => `m${hex(address)},${hex(length)}`;

/** The bytes of the pieces, up to the first that is missing. Their replies begin at `first`. */
function joinPieces(pieces: MemoryRange[], replies: string[], first = 0): Buffer {
  let digits = '';
  for (let index = 0; index < pieces.length; index++) {
    const reply = replies[first + index] ?? '';
    const wanted = 2 * (pieces[index]?.length ?? 0);
    if (isError(reply)) break;
    digits += reply.slice(0, wanted);
    if (reply.length !== wanted) break;
  }
  return Buffer.from(digits, 'hex');
}

function parseFeatures(reply: string): Map<string, string> {
  const features = new Map<string, string>();
  for (const feature of reply.split(';')) {
    const [name = '', value] = feature.split('=');
    if (value !== undefined) features.set(name, value);
    else if (name.endsWith('+')) features.set(name.slice(0, -1), '+');
  }
  return features;
}

export class GdbClient {
  layout: RegisterLayout = new Map();
  /** Why the guest stood still when we connected. */
  firstStop: Stop = { kind: 'signal', signal: 0 };
  /** The most bytes that one request moves. */
  private readonly chunkBytes: number;

  private constructor(
    readonly connection: Connection,
    readonly features: ReadonlyMap<string, string>,
  ) {
    const packetSize = Number.parseInt(features.get('PacketSize') ?? '', 16) || DEFAULT_PACKET_SIZE;
    this.chunkBytes = Math.max(16, Math.min(packetSize >> 1, MAX_CHUNK_BYTES));
  }

  /** `greetingMs` bounds the wait for the first answer, which tells a stub from something else. */
  static async connect(stream: Duplex, options: ConnectionOptions & { greetingMs?: number } = {}): Promise<GdbClient> {
    const connection = new Connection(stream, options);
    try {
      const { timeoutMs } = connection;
      connection.timeoutMs = options.greetingMs ?? timeoutMs;
      const greeting = await connection.request('qSupported:swbreak+;xmlRegisters=i386;ohmscope+');
      if (greeting.startsWith('E.')) throw new Refusal(greeting.slice(2));
      connection.timeoutMs = timeoutMs;
      const client = new GdbClient(connection, parseFeatures(greeting));
      await client.negotiate(options);
      return client;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  private async negotiate({ burst }: ConnectionOptions): Promise<void> {
    if (!burst && this.features.has('QStartNoAckMode')) {
      this.connection.acknowledges = (await this.connection.request('QStartNoAckMode')) !== 'OK';
      this.connection.pipelines = !this.connection.acknowledges && this.features.has('ohmscope');
    }
    // Asked only here: from QEMU 8.1, `?` removes all breakpoints.
    this.firstStop = parseStopReply(await this.connection.request('?'));
    this.layout = await readRegisterLayout(async (name) => {
      const xml = await this.readObject('features', name);
      if (!xml) throw new ProtocolError('The debug stub does not describe its registers.', 'Use QEMU or gdbserver.');
      return xml.toString('utf8');
    });
  }

  /** A `qXfer` object, or undefined if the stub has none. */
  async readObject(object: string, annex = ''): Promise<Buffer | undefined> {
    if (!this.features.has(`qXfer:${object}:read`)) return undefined;
    let content = '';
    while (content.length <= MAX_OBJECT_BYTES) {
      const range = `${hex(content.length)},${hex(this.chunkBytes - 8)}`;
      const reply = await this.connection.request(`qXfer:${object}:read:${annex}:${range}`);
      if (!/^(?:l|m[\s\S])/.test(reply)) return undefined;
      content += reply.slice(1);
      if (reply.startsWith('l')) return Buffer.from(content, 'latin1');
    }
    throw new ProtocolError(`The debug stub's ${object} is larger than ${MAX_OBJECT_BYTES} bytes, which is the limit.`);
  }

  async readRegisters(): Promise<RegisterFile> {
    return this.registersIn(await this.connection.request('g'));
  }

  private registersIn(reply: string): RegisterFile {
    if (isError(reply)) throw refused('read the registers', reply);
    return new RegisterFile(this.layout, reply);
  }

  /** Sets registers of up to 64 bits. */
  async writeRegisters(values: Record<string, bigint | number>): Promise<void> {
    const changes = Object.entries(values).map(([name, value]) => {
      const slot = this.layout.get(name);
      if (!slot) throw new ProtocolError(`The debug stub has no register ${name}.`);
      const bytes = Buffer.alloc(8);
      bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)));
      return { ...slot, bytes: bytes.subarray(0, slot.size) };
    });
    let replies = await Promise.all(
      changes.map(({ number, bytes }) => this.connection.request(`P${hex(number)}=${bytes.toString('hex')}`)),
    );
    // gdbserver has no `P`. QEMU needs it, because its `G` does not write the x87 state back as it was read.
    if (replies.includes(''))
      replies = [await this.connection.request(`G${(await this.readRegisters()).with(changes)}`)];
    const refusal = replies.find((reply) => reply !== 'OK');
    if (refusal !== undefined) throw refused(`set ${Object.keys(values).join(', ')}`, refusal);
  }

  /** All of the bytes, or undefined. */
  async readMemory(address: number, length: number): Promise<Buffer | undefined> {
    const bytes = await this.readAvailable(address, length);
    return bytes.length === length ? bytes : undefined;
  }

  /** As many of the bytes as can be read, from the first on. */
  async readAvailable(address: number, length: number): Promise<Buffer> {
    const pieces = this.piecesOf({ address, length });
    const requests = pieces.map((piece) => this.connection.request(readRequest(piece)));
    return joinPieces(pieces, requests.length === 1 ? [(await requests[0]) ?? ''] : await Promise.all(requests));
  }

  /** An unreadable page fails a whole request, so none crosses into another page. */
  private piecesOf({ address, length }: MemoryRange): MemoryRange[] {
    const pieces: MemoryRange[] = [];
    if (address < 0 || !Number.isSafeInteger(address + length)) return pieces;
    for (let from = address, end = address + length; from < end; ) {
      const size = Math.min(end - from, this.chunkBytes, PAGE_BYTES - (from % PAGE_BYTES));
      pieces.push({ address: from, length: size });
      from += size;
    }
    return pieces;
  }

  /** False if the memory is not writable. */
  async writeMemory(address: number, bytes: Buffer): Promise<boolean> {
    const requests: Promise<string>[] = [];
    const size = this.chunkBytes >> 1;
    for (let offset = 0; offset < bytes.length; offset += size) {
      const part = bytes.subarray(offset, offset + size);
      requests.push(this.connection.request(`M${hex(address + offset)},${hex(part.length)}:${part.toString('hex')}`));
    }
    return (await Promise.all(requests)).every((reply) => reply === 'OK');
  }

  async setBreakpoint(address: number, inserted: boolean): Promise<boolean> {
    return (await this.connection.request(`${inserted ? 'Z' : 'z'}0,${hex(address)},1`)) === 'OK';
  }

  /** Lets the guest go, delivering `signal` unless it is 0, and waits for the next stop. */
  async resume(how: 'continue' | 'step', signal = 0): Promise<Stop> {
    const letter = how === 'step' ? 's' : 'c';
    const action = signal ? `${letter.toUpperCase()}${hexByte(signal)}` : letter;
    // QEMU knows `S` only inside vCont, and gdbserver 13 takes a bare `s` for a step through a whole range.
    return parseStopReply(await this.connection.request(how === 'step' ? `vCont;${action}` : action, true));
  }

  /** For a resume that delivers `signal`, and reads the registers and `ranges` at the next stop. */
  prepareResume(signal: number, ranges: readonly MemoryRange[]): PreparedResume<StopWithReads> {
    const pieces = ranges.map((range) => this.piecesOf(range));
    const batch = new Batch(this.connection, `C${hexByte(signal)}`, ['g', ...pieces.flat().map(readRequest)]);
    const firstReplies = pieces.map((_, range) => 1 + pieces.slice(0, range).flat().length);
    const run = async (onStop = () => {}): Promise<StopWithReads> => {
      const { stop, replies } = await batch.send(onStop);
      if (stop.kind !== 'signal') return stop;
      const decode = (range: number) => joinPieces(pieces[range] ?? [], replies, firstReplies[range]);
      return { kind: 'signal', signal: stop.signal, registers: this.registersIn(replies[0] ?? ''), decode };
    };
    return { run, atNextStop: (call) => batch.follow(`$T${hexByte(signal)}`, call) };
  }
}
