// Packets to bytes and back, without I/O. Strings hold one byte a character (latin1).
import { ProtocolError } from './errors.js';

export const MAX_PACKET_BYTES = 1 << 20;

export type Frame =
  | { kind: 'packet'; payload: string }
  /** A packet with a wrong checksum. */
  | { kind: 'corrupt' }
  | { kind: 'ack' }
  | { kind: 'nak' }
  | { kind: 'interrupt' };

const SINGLE_BYTE_FRAMES: Record<string, Frame> = {
  '+': { kind: 'ack' },
  '-': { kind: 'nak' },
  '\x03': { kind: 'interrupt' },
};

function checksum(body: string): number {
  let sum = 0;
  for (let index = 0; index < body.length; index++) sum += body.charCodeAt(index);
  return sum & 0xff;
}

const flip = (character: string) => String.fromCharCode(character.charCodeAt(0) ^ 0x20);

const SPECIAL = /[$#}*]/;
const BYTE_DIGITS = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

/** As the protocol writes a checksum, a signal or an exit status. */
export const hexByte = (value: number): string => BYTE_DIGITS[value & 0xff] ?? '';

export function encodePacket(payload: string): string {
  const body = SPECIAL.test(payload) ? payload.replace(/[$#}*]/g, (character) => `}${flip(character)}`) : payload;
  return `$${body}#${hexByte(checksum(body))}`;
}

function tooLong(limit: number): ProtocolError {
  return new ProtocolError(`The other side sent a packet of more than ${limit} bytes, which is the limit.`);
}

/** Runs repeat bytes as they are on the wire, so they are expanded before escapes are undone. */
function decodeBody(body: string, limit: number): string {
  let expanded = '';
  let repeated = '';
  let from = 0;
  for (let star = body.indexOf('*'); star !== -1; star = body.indexOf('*', from)) {
    const repeats = body.charCodeAt(star + 1) - 29;
    if (star === 0 || !(repeats > 0)) throw new ProtocolError('The other side sent a malformed run-length code.');
    if (star > from) repeated = body.charAt(star - 1);
    expanded += body.slice(from, star) + repeated.repeat(repeats);
    if (expanded.length > limit) throw tooLong(limit);
    from = star + 2;
  }
  expanded += body.slice(from);
  return expanded.includes('}') ? expanded.replace(/\}([\s\S])/g, (_, escaped: string) => flip(escaped)) : expanded;
}

/** Takes bytes split or joined anyhow and gives whole frames. */
export class FrameDecoder {
  /** The packet being received, from its `$` on. */
  private partial = '';

  /** Summing up every reply is not worth its time on a link that cannot damage one. */
  constructor(
    private readonly limit = MAX_PACKET_BYTES,
    private readonly isLinkSafe = false,
  ) {}

  push(bytes: string): Frame[] {
    const frames: Frame[] = [];
    const input = this.partial + bytes;
    this.partial = '';
    for (let position = 0; position < input.length; ) {
      const first = input.charAt(position++);
      if (first !== '$') {
        const frame = SINGLE_BYTE_FRAMES[first];
        if (frame) frames.push(frame);
        continue;
      }
      const hash = input.indexOf('#', position);
      if ((hash === -1 ? input.length : hash) - position > this.limit) throw tooLong(this.limit);
      if (hash === -1 || hash + 3 > input.length) {
        this.partial = input.slice(position - 1);
        break;
      }
      const body = input.slice(position, hash);
      const intact = this.isLinkSafe || Number(`0x${input.slice(hash + 1, hash + 3)}`) === checksum(body);
      frames.push(intact ? { kind: 'packet', payload: decodeBody(body, this.limit) } : { kind: 'corrupt' });
      position = hash + 3;
    }
    return frames;
  }
}
