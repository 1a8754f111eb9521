import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { UserError } from '../../src/errors.js';
import { Analysis } from '../../src/trace/analysis.js';
import type { TraceEvent } from '../../src/trace/events.js';
import { Model } from '../../src/trace/model.js';
import { TraceParser } from '../../src/trace/parser.js';
import { ofType } from '../helpers/live.js';
import { scratchDirectory } from '../helpers/programs.js';
import { seeded } from '../helpers/property.js';
import { anyEvents, fixture, HEADER, readAll, traceText, withValueAt } from './helpers.js';

const path = join(scratchDirectory(), 'any.trace');

function readBytes(bytes: string | Buffer) {
  writeFileSync(path, bytes);
  return readAll(path);
}

/** Either the events can be used, or the message names the line. */
async function expectReadOrRefused(bytes: string | Buffer) {
  try {
    const analysis = new Analysis(new Model());
    for (const event of (await readBytes(bytes)).events) analysis.apply(event);
    expect(analysis.stats().durationUs).toBeGreaterThanOrEqual(0);
  } catch (error) {
    expect(error).toBeInstanceOf(UserError);
    expect((error as UserError).problem).toMatch(/, line \d+: \w/);
  }
}

test('events come back as they were written, however the text is split', () => {
  const property = fc.property(anyEvents, fc.integer({ min: 1, max: 300 }), (events, pieceLength) => {
    const text = traceText(events);
    const parser = new TraceParser();
    const parsed: TraceEvent[] = [];
    for (let from = 0; from < text.length; from += pieceLength)
      parser.push(text.slice(from, from + pieceLength), parsed);
    parser.finish(parsed);
    expect(parser.header).toEqual(HEADER);
    expect(parsed).toEqual(events);
  });
  fc.assert(property, seeded());
});

const hasOnlyFields = ({ type, t: _t, thread: _thread, fields: _fields, ...rest }) =>
  type === 'thread' && Object.values(rest).every((value) => value === undefined);

const withoutDetails = (events) =>
  events
    .filter((event) => !hasOnlyFields(event))
    .map((event) => {
      if (event.type === 'regs') return { ...event, regs: { rip: event.regs.rip, rsp: event.regs.rsp } };
      return event.type === 'thread' ? { ...event, fields: undefined } : event;
    });

function outcome(text: string, skipsDetails: boolean) {
  const [parser, events] = [new TraceParser({ skipsDetails }), []];
  try {
    parser.push(text, events);
    return withoutDetails(events);
  } catch (error) {
    return [parser.line, error.problem, events.length];
  }
}

test.each([
  String.raw`[5,[2,{"next":"0","regs":"{1, \u2026}"}],[14,{"prev":"2"}],["switch",1,2,14,"timer"]]`,
  '[15,[2,{"state":"1"},"ready"],[3,null,"gone"],["callers",2,7],["tick"]]',
  '[20,[2,{"state":"4"},"waiting",{"wait":{"kind":"mutex","object":"a}"}}],[3,null,null,{"stackUsed":656}],["tick"]]',
  String.raw`[21,["spawn",2,"f",{"running":true}],[2,{"next":"0"}],["output",2,"stdout","\"]\\\n"],["tick"]]`,
  '[25,["regs",2,"rip=0x1a rsp=0x70 r8=0x0","0x1b"],["regs",3,"rax=0x2"],["idle","sleep"],["tick"]]',
])('leaving out the details hides no damage and loses nothing else, in %s', (line) => {
  const edit = fc.tuple(fc.nat(line.length), fc.nat(2), fc.constantFrom('', '\t', '\n', ...'"\\,[]{}:0u_- .e'));
  const property = fc.property(fc.array(edit, { maxLength: 2 }), (edits) => {
    const damaged = edits.reduce((text, [at, cut, added]) => text.slice(0, at) + added + text.slice(at + cut), line);
    const text = `${traceText([])}${damaged}\n`;
    expect(outcome(text, true)).toEqual(outcome(text, false));
  });
  fc.assert(property, seeded(2000));
});

test('keeping the absent members changes no other', () => {
  const property = fc.property(anyEvents, (events) => {
    const parsed: TraceEvent[] = [];
    new TraceParser({ keepsAbsentMembers: true }).push(traceText(events), parsed);
    expect(parsed).toEqual(events);
  });
  fc.assert(property, seeded());
});

test('addresses that end alike stay apart', () => {
  const rsps = ['0x7f0012345678', '0x7e0012345678', '0x12345678', '0x7f0012345678'];
  const events = rsps.map((rsp, t) => ({ type: 'regs', t, thread: 1, regs: { rsp } }));
  expect(outcome(traceText(events), true).map(({ regs }) => regs.rsp)).toEqual(rsps);
});

test('any events, and a recording, are the same without their details', async () => {
  const isSame = (events) => {
    expect(outcome(traceText(events), true)).toEqual(withoutDetails(events));
  };
  fc.assert(fc.property(anyEvents, isSame), seeded());
  const { events } = await readAll(fixture('demo.trace.gz'));
  expect(ofType(events, 'regs').length).toBeGreaterThan(100);
  isSame(events);
});

test('a file cut anywhere after its header gives all of its whole lines', async () => {
  const property = fc.asyncProperty(anyEvents, fc.nat(), async (events, cut) => {
    const text = traceText(events);
    const headerEnd = text.indexOf('\n');
    const length = headerEnd + (cut % (text.length - headerEnd));
    const wholeLines = text.slice(0, text.lastIndexOf('\n', length)).split('\n').slice(1);
    const count = wholeLines.reduce((sum, line) => sum + JSON.parse(line).length - 1, 0);
    expect(await readBytes(text.slice(0, length))).toEqual({
      header: HEADER,
      events: events.slice(0, count),
      cutShort: true,
    });
  });
  await fc.assert(property, seeded());
});

test('damaged bytes are read or refused with their line, gzipped or not', async () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 });
  const property = fc.asyncProperty(anyEvents, edits, fc.boolean(), async (events, changes, gzip) => {
    const bytes = gzip ? gzipSync(traceText(events)) : Buffer.from(traceText(events));
    for (const [offset, byte] of changes) bytes[offset % bytes.length] = byte;
    await expectReadOrRefused(bytes);
  });
  await fc.assert(property, seeded());
});

test('any JSON in place of any entry is read or refused with its line', async () => {
  const property = fc.asyncProperty(
    anyEvents,
    fc.array(fc.nat(), { minLength: 1, maxLength: 5 }),
    fc.jsonValue(),
    async (events, steps, value) => {
      const lines = traceText(events).trimEnd().split('\n');
      const changed = withValueAt(
        lines.map((line) => JSON.parse(line)),
        steps,
        value,
      ) as unknown[];
      await expectReadOrRefused(changed.map((line) => `${JSON.stringify(line)}\n`).join(''));
    },
  );
  await fc.assert(property, seeded(200));
});

test('arbitrary bytes are refused', async () => {
  const property = fc.asyncProperty(fc.uint8Array(), async (bytes) => {
    await expect(readBytes(Buffer.from(bytes))).rejects.toThrow(/line \d+: /);
  });
  await fc.assert(property, seeded());
});
