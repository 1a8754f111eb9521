// The stub's end of one connection: framing and acks, and nothing of what the packets mean.
import type { Duplex } from 'node:stream';
import { messageOf } from '../errors.js';
import { encodePacket, type Frame, FrameDecoder } from '../gdb/framing.js';

export const PACKET_SIZE = 0x4000;
const PARTING_MS = 2000;

export class Peer {
  acknowledges = true;
  isOpen = true;
  onPacket: (payload: string) => void = () => {};
  onInterrupt: () => void = () => {};
  onClose: () => void = () => {};

  private readonly decoder = new FrameDecoder(PACKET_SIZE);
  private lastSent = '';
  private hasSpoken = false;

  constructor(readonly stream: Duplex) {
    stream.on('data', (chunk: Buffer) => this.receive(chunk.toString('latin1')));
    for (const event of ['error', 'end', 'close']) stream.on(event, () => this.close());
  }

  send(payload: string): void {
    this.lastSent = encodePacket(payload);
    this.write(this.lastSent);
  }

  /** What has been sent still goes out. */
  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.stream.end();
    setTimeout(() => this.stream.destroy(), PARTING_MS).unref();
    this.onClose();
  }

  /** Answers everything with the reason, for a while: gdb shows only its second such answer. */
  refuse(reason: string): void {
    this.onPacket = () => this.send(`E.${reason}`);
    this.onInterrupt = () => {};
    this.onPacket('');
    setTimeout(() => this.close(), PARTING_MS).unref();
  }

  private write(bytes: string): void {
    if (!this.isOpen) return;
    // Replies of one turn leave in one write.
    this.stream.cork();
    this.stream.write(bytes, 'latin1');
    process.nextTick(() => this.stream.uncork());
  }

  private receive(bytes: string): void {
    // A web page can make a browser post packets to a loopback port, but not without a request line before them.
    if (!this.hasSpoken && !'+-$\x03'.includes(bytes.charAt(0))) this.close();
    this.hasSpoken = true;
    let frames: Frame[] = [];
    try {
      if (this.isOpen) frames = this.decoder.push(bytes);
    } catch (error) {
      this.send(`E.${messageOf(error).replace('The other side', 'The client')}`);
      this.close();
    }
    for (const frame of frames) if (this.isOpen) this.handle(frame);
  }

  private handle(frame: Frame): void {
    if (frame.kind === 'interrupt') this.onInterrupt();
    else if (frame.kind === 'packet') {
      if (this.acknowledges) this.write('+');
      this.onPacket(frame.payload);
    } else if (frame.kind === 'corrupt') {
      // Without acks there is no resend, and every later reply would answer the wrong request.
      if (this.acknowledges) this.write('-');
      else this.close();
    } else if (frame.kind === 'nak' && this.acknowledges) this.write(this.lastSent);
  }
}
