// Requests and their replies, in order: acks, resends and time-outs.
import { appendFileSync } from 'node:fs';
import type { Duplex } from 'node:stream';
import { layOutBurst } from './burst.js';
import { ConnectionClosed, ProtocolError } from './errors.js';
import { encodePacket, type Frame, FrameDecoder, MAX_PACKET_BYTES } from './framing.js';

const MAX_RESENDS = 5;
const BEAT_MS = 250;
/** `O2:` is how `ohmscope serve` marks standard error for a client that has announced `ohmscope+`. */
const CONSOLE_PACKET = /^O(2:)?((?:[0-9a-f]{2})+)$/i;
const GUEST_ENDED = /^[WX][0-9a-f]/i;

export interface ConnectionOptions {
  /** Only for QEMU on a Unix socket: see burst.ts. Otherwise one request is in flight at a time. */
  burst?: boolean;
  timeoutMs?: number;
  /** The reply that the stub owes, if it has gone while the guest ran. */
  missingStopReply?: () => Promise<string | undefined>;
}

export interface Request {
  payload: string;
  wire: string;
  /** The guest runs until the reply, so no time-out applies. */
  resumes: boolean;
  isAcked?: boolean;
  resolve(reply: string): void;
  reject(error: Error): void;
}

/** A burst that answers a stop before anything of that stop is decoded. */
export interface Reflex {
  /** How the stop reply must begin. */
  start: string;
  burst: Buffer;
  /** Is called once the burst has been written, and must give its requests to `sendNow`. */
  send(): void;
}

export class Connection {
  timeoutMs: number;
  /** False once both sides have agreed on no-ack mode. */
  acknowledges = true;
  /** Requests need not wait for each other. For a stub that says so, in no-ack mode. */
  pipelines = false;
  /**
   * QEMU with `suspend=n` stops once for its late client and does not say so. If a signal was quicker, that stop comes
   * after one of the first resumes. This many are followed by a question when they stay unanswered.
   */
  doubtedResumes = 0;
  onConsole: (bytes: Buffer, stream: 'stdout' | 'stderr') => void = () => {};

  private readonly decoder: FrameDecoder;
  private readonly wireLog = process.env.OHMSCOPE_WIRE_LOG;
  private readonly heartbeat: NodeJS.Timeout;
  private unsent: Request[] = [];
  private inFlight: Request[] = [];
  private flushQueued = false;
  private reflex: Reflex | undefined;
  private isWrittenAhead = false;
  private resends = 0;
  // Counted in beats and not by the clock, so that a suspended laptop is no time-out.
  private silentBeats = 0;
  private closedBy: Error | undefined;
  private announceClosed: (reason: Error) => void = () => {};
  /** Resolves with the reason when the connection is over. */
  readonly closed = new Promise<Error>((resolve) => {
    this.announceClosed = resolve;
  });

  constructor(
    private readonly stream: Duplex,
    private readonly options: ConnectionOptions = {},
  ) {
    this.decoder = new FrameDecoder(MAX_PACKET_BYTES, options.burst);
    this.timeoutMs = options.timeoutMs ?? 20_000;
    this.heartbeat = setInterval(() => this.beat(), BEAT_MS).unref();
    stream.on('data', (chunk: Buffer) => this.receive(chunk.toString('latin1')));
    for (const event of ['error', 'end', 'close']) stream.on(event, () => void this.onStreamEnd());
  }

  /** Requests made together leave together. One made after a resume is answered at the next stop. */
  request(payload: string, resumes = false): Promise<string> {
    if (this.closedBy) return Promise.reject(this.closedBy);
    if (!this.flushQueued) {
      this.flushQueued = true;
      // After all pending promise callbacks, so that requests made across several awaits still share one write.
      process.nextTick(() => this.flush());
    }
    return new Promise((resolve, reject) => {
      this.unsent.push({ payload, wire: encodePacket(payload), resumes, resolve, reject });
    });
  }

  /**
   * Writes the requests that `sendNow` is about to get, if none wait before them. After a quantum's sleep our caches are
   * cold, and the guest would wait for even the least bookkeeping.
   */
  writeAhead(burst: Buffer): void {
    if (this.isWrittenAhead || !this.options.burst || this.unsent.length > 0 || this.closedBy) return;
    this.write(burst);
    this.isWrittenAhead = true;
  }

  /** These leave at once, behind any requests that are still unsent. */
  sendNow(requests: Request[]): void {
    for (const request of requests) {
      if (this.closedBy) request.reject(this.closedBy);
      else this.unsent.push(request);
    }
    this.flush();
  }

  /** Holds for the reply to the resume that is in flight, if there is one. */
  anticipate(reflex: Reflex): void {
    if (this.options.burst && (this.inFlight[0] ?? this.unsent[0])?.resumes) this.reflex = reflex;
  }

  get isClosed(): boolean {
    return this.closedBy !== undefined;
  }

  sendInterrupt(): void {
    if (!this.closedBy) this.write('\x03');
  }

  close(reason: Error = new ConnectionClosed('The connection to the debug stub is closed.')): void {
    if (this.closedBy) return;
    this.closedBy = reason;
    clearInterval(this.heartbeat);
    for (const request of [...this.inFlight, ...this.unsent]) request.reject(reason);
    this.inFlight = [];
    this.unsent = [];
    this.stream.destroy();
    this.announceClosed(reason);
  }

  private async onStreamEnd(): Promise<void> {
    const { missingStopReply } = this.options;
    if (missingStopReply && this.inFlight[0]?.resumes) {
      const reply = await missingStopReply();
      if (reply && !this.closedBy) this.accept(reply);
    }
    this.close(new ConnectionClosed('The connection to the debug stub was closed.'));
  }

  private flush(): void {
    this.flushQueued = false;
    if (this.unsent.length === 0) return;
    if (this.options.burst || this.pipelines) {
      if (!this.isWrittenAhead)
        this.write(this.options.burst ? layOutBurst(this.unsent) : this.unsent.map(({ wire }) => wire).join(''));
      this.isWrittenAhead = false;
      this.inFlight = this.inFlight.concat(this.unsent);
      this.unsent = [];
    } else if (this.inFlight.length === 0) {
      this.inFlight = this.unsent.splice(0, 1);
      for (const { wire } of this.inFlight) this.write(wire);
    }
  }

  private write(bytes: string | Buffer): void {
    if (this.wireLog) appendFileSync(this.wireLog, `> ${JSON.stringify(bytes.toString('latin1'))}\n`);
    this.stream.write(bytes, 'latin1');
  }

  private receive(bytes: string): void {
    const { reflex } = this;
    // Only a stop that has woken us is sure to come behind the output that the guest wrote before it.
    if (reflex && bytes.startsWith(reflex.start)) {
      this.writeAhead(reflex.burst);
      this.reflex = undefined;
      reflex.send();
    }
    if (this.wireLog) appendFileSync(this.wireLog, `< ${JSON.stringify(bytes)}\n`);
    try {
      for (const frame of this.decoder.push(bytes)) if (!this.closedBy) this.handle(frame);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.close(error);
    }
  }

  private handle(frame: Frame): void {
    const [oldest] = this.inFlight;
    if (frame.kind === 'corrupt') this.retry('-');
    else if (frame.kind === 'nak' && oldest && this.acknowledges) this.retry(oldest.wire);
    else if (frame.kind === 'ack' && oldest) oldest.isAcked = true;
    else if (frame.kind === 'packet') this.accept(frame.payload);
  }

  private retry(bytes: string): void {
    if (this.options.burst || !this.acknowledges || ++this.resends > MAX_RESENDS) {
      throw new ProtocolError('Packets to or from the debug stub keep arriving damaged.', 'Check the connection.');
    }
    this.write(bytes);
  }

  private accept(payload: string): void {
    if (this.acknowledges && !this.options.burst) this.write('+');
    this.resends = 0;
    const output = CONSOLE_PACKET.exec(payload);
    if (output) {
      this.onConsole(Buffer.from(output[2] ?? '', 'hex'), output[1] ? 'stderr' : 'stdout');
      return;
    }
    this.silentBeats = 0;
    this.reflex = undefined;
    const [request] = this.inFlight;
    if (request?.resumes && this.doubtedResumes > 0) {
      this.doubtedResumes--;
      if (payload.startsWith('QC')) {
        this.resumeAgain(request);
        return;
      }
    }
    // If this throws, the request is still in flight, and fails as the connection closes.
    request?.resolve(payload);
    this.inFlight.shift();
    if (request?.resumes && GUEST_ENDED.test(payload)) this.close(new ConnectionClosed('The guest has ended.'));
    else if (!this.options.burst) this.flush();
  }

  /** The guest had stopped silently. Its signal has been delivered. */
  private resumeAgain(request: Request): void {
    const payload = request.payload.startsWith('vCont') ? 'vCont;s' : 'c';
    this.inFlight = [];
    this.unsent.unshift({ ...request, payload, wire: encodePacket(payload), isAcked: false });
    this.flush();
  }

  /** A guest that runs leaves this unread until its next stop, whose reply takes the ack in front of it. */
  private askIfStopped(): void {
    const wire = encodePacket('qC');
    this.inFlight.push({ payload: 'qC', wire, resumes: false, resolve() {}, reject() {} });
    this.write(`+${wire}`);
  }

  private beat(): void {
    const [oldest] = this.inFlight;
    if (this.doubtedResumes > 0 && oldest?.resumes && oldest.isAcked && this.inFlight.length === 1) this.askIfStopped();
    this.silentBeats = oldest && !oldest.resumes ? this.silentBeats + 1 : 0;
    if (!oldest || this.silentBeats * BEAT_MS <= this.timeoutMs) return;
    const request = oldest.payload.slice(0, 20);
    this.close(new ProtocolError(`The debug stub did not answer "${request}" within ${this.timeoutMs / 1000} s.`));
  }
}
