import fc from 'fast-check';
import { expect, test } from 'vitest';
import { layOutBurst } from '../../src/gdb/burst.js';
import { ProtocolError } from '../../src/gdb/errors.js';
import { encodePacket, FrameDecoder } from '../../src/gdb/framing.js';
import { readRegisterLayout } from '../../src/gdb/target-description.js';
import { seeded } from '../helpers/property.js';

const byte = fc.oneof(fc.constantFrom(...'$#}*+-\x03'), fc.integer({ min: 0, max: 255 }).map(String.fromCharCode));
const bytes = (maxLength: number) => fc.string({ unit: byte, maxLength, size: 'max' });

function decodeInPieces(wire: string, sizes: number[], limit?: number) {
  const decoder = new FrameDecoder(limit);
  const frames = [];
  for (let at = 0, turn = 0; at < wire.length; turn++) {
    const size = sizes[turn % sizes.length] ?? 1;
    frames.push(...decoder.push(wire.slice(at, at + size)));
    at += size;
  }
  return frames;
}
const pieceSizes = fc.array(fc.integer({ min: 1, max: 50 }), { minLength: 1 });

test('packets come back as they were, however they are split or joined', () => {
  const property = fc.property(fc.array(bytes(60)), pieceSizes, (payloads, sizes) => {
    const frames = decodeInPieces(payloads.map(encodePacket).join(''), sizes);
    expect(frames).toEqual(payloads.map((payload) => ({ kind: 'packet', payload })));
  });
  fc.assert(property, seeded(300));
});

test('noise gives bounded frames or a protocol error', () => {
  const withChecksum = (body: string) =>
    `$${body}#${([...body].reduce((sum, character) => sum + character.charCodeAt(0), 0) & 255).toString(16).padStart(2, '0')}`;
  const property = fc.property(fc.oneof(bytes(400), bytes(90).map(withChecksum)), pieceSizes, (noise, sizes) => {
    try {
      for (const frame of decodeInPieces(noise, sizes, 100)) {
        if (frame.kind === 'packet') expect(frame.payload.length).toBeLessThanOrEqual(200);
      }
    } catch (error) {
      expect(error).toBeInstanceOf(ProtocolError);
    }
  });
  fc.assert(property, seeded(500));
});

test("a burst read in QEMU's way yields every request, an ack for each reply, and nothing after a resume", () => {
  const requests = fc.array(fc.record({ payload: bytes(600), resumes: fc.boolean() }), { maxLength: 12 });
  const property = fc.property(requests, (sent) => {
    let socket = layOutBurst(sent.map(({ payload, resumes }) => ({ wire: encodePacket(payload), resumes })));
    const decoder = new FrameDecoder();
    const received: string[] = [];
    while (socket) {
      const frames = decoder.push(socket.slice(0, 256));
      socket = socket.slice(256);
      for (const [index, frame] of frames.entries()) {
        if (frame.kind !== 'packet') continue;
        if (sent[received.length]?.resumes) expect(index).toBe(frames.length - 1);
        received.push(frame.payload);
        expect(socket[0]).toBe('+');
        socket = socket.slice(1);
      }
    }
    expect(received).toEqual(sent.map(({ payload }) => payload));
  });
  fc.assert(property, seeded(200));
});

test('a damaged target description gives a layout with rip or a protocol error', async () => {
  const xml = `<?xml version="1.0"?><target><feature name="core"><reg name="rax" bitsize="64" regnum="0"/>
    <!-- <reg name="x" bitsize="8"/> --><reg name="rip" bitsize="64"/></feature><xi:include href="more.xml"/></target>`;
  const edits = fc.array(
    fc.tuple(
      fc.nat(xml.length),
      fc.nat(8),
      fc.oneof(bytes(4), fc.constantFrom('<', '>', '"', '-1', '1e99', '<target>')),
    ),
  );
  const property = fc.asyncProperty(edits, fc.boolean(), async (changes, includesItself) => {
    const damaged = changes.reduce((text, [at, cut, insert]) => text.slice(0, at) + insert + text.slice(at + cut), xml);
    const outcome = await readRegisterLayout(async (name) =>
      includesItself || name === 'target.xml' ? damaged : '<feature/>',
    ).catch((error) => error);
    expect(outcome instanceof ProtocolError || outcome.get('rip').size === 8).toBe(true);
  });
  await fc.assert(property, seeded(300));
});
