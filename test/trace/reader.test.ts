import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { LIMITS } from '../../src/trace/format.js';
import { looksLikeTrace } from '../../src/trace/looks-like-trace.js';
import { guestSource, scratchDirectory } from '../helpers/programs.js';
import { readAll, traceText, turns } from './helpers.js';

const directory = scratchDirectory();
let files = 0;

function saved(content: string | Buffer) {
  const path = join(directory, `file ${++files}`);
  writeFileSync(path, content);
  return path;
}

const read = (content: string | Buffer) => readAll(saved(content));

// Longer than one piece of the file, so that lines and characters straddle pieces.
const events = turns(3000);
events.push({ type: 'output', t: 30e6, stream: 'stdout', text: 'größe 🧵\n' }, { type: 'end', t: 30e6, how: 'exit' });
const clean = traceText(events);
const unescaped = clean.replace(/.+/g, (line) => JSON.stringify(JSON.parse(line)));
const withLine = (number: number, ...replacement: string[]) =>
  clean
    .split('\n')
    .toSpliced(number - 1, 1, ...replacement)
    .join('\n');

describe('a trace that has travelled', () => {
  test.each<[string, string | Buffer]>([
    ['CRLF', clean.replaceAll('\n', '\r\n')],
    ['a byte-order mark', `\ufeff${unescaped}`],
    ['UTF-16 from PowerShell', Buffer.from(`\ufeff${unescaped.replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['UTF-16, big-endian', Buffer.from(`\ufeff${unescaped}`, 'utf16le').swap16()],
    ['UTF-16 without a mark', Buffer.from(unescaped, 'utf16le')],
    ['blank lines', `\n \n${clean.replaceAll('\n', '\n\t\n\n')}`],
    ['no final newline', clean.trimEnd()],
    ['gzip under any name', gzipSync(clean)],
    ['gzipped UTF-16', gzipSync(Buffer.from(`\ufeff${clean}`, 'utf16le'))],
  ])('reads the same with %s', async (_, content) => {
    expect(await read(content)).toMatchObject({ events, cutShort: false });
    expect(await looksLikeTrace(saved(content))).toBe(true);
  });

  test('gives the start of a gzip file that was cut', async () => {
    const packed = gzipSync(clean);
    const trace = await read(packed.subarray(0, packed.length / 2));
    expect(trace.cutShort).toBe(true);
    expect(trace.events.length).toBeGreaterThan(1000);
    expect(trace.events).toEqual(events.slice(0, trace.events.length));
  });
});

test('events and members that a later ohmscope may add are passed over', async () => {
  const line = '[10000,["constructor",1],["lock",{}],["switch",1,1,2,"timer",{"core":3}]]';
  const later = withLine(3, line).replace('"version":1', '"version":1,"host":"x"');
  expect(await read(later)).toEqual(await read(clean));
});

test.each<[string, string | Buffer, RegExp]>([
  ['an empty file', '', /line 1: .*the file is empty/],
  ['a table', 'seq,time_us\n1,2\n', /line 1: this is not an ohmscope trace/],
  ['other JSON', '{"traceEvents":[]}', /line 1: this is not an ohmscope trace/],
  ['a program', Buffer.from('\x7fELF\x02\x01\x01\0'), /it is a program/],
  ['a newer version', clean.replace('"version":1', '"version":2'), /line 1: .*version 2, which is newer.*\nUpdate/],
  ['a bad header', clean.replace('"exact":false', '"exact":0'), /line 1: bad exact in the header/],
  ['a broken line', withLine(2000, '[100,["swi'), /line 2000: .*not valid JSON/],
  ['a broken line after blank ones', withLine(5, '', '\r', '?'), /line 7: /],
  ['rubbish after the end', `${clean}[rubbish`, /line 3003: /],
  ['a bad member', withLine(3, '[10000,["switch",1,1,2,"tired"]]'), /line 3: bad reason in the switch event/],
  ['a bad register', withLine(3, '[1,["regs",1,"rax=42"]]'), /line 3: bad regs.rax in the regs event/],
  ['a missing line', withLine(4), /line 4: expected switch 2 but found 3/],
  ['time going back', withLine(4, '[5,["tick"]]'), /line 4: the time goes back/],
  ['two traces in one file', clean + clean, /line 3003: a second trace/],
  ['an endless line', withLine(3, 'x'.repeat(LIMITS.lineLength + 1)), /line 3: .*limit of 8 MiB/],
  ['a gzip bomb', gzipSync(traceText([]) + ' '.repeat(2 * LIMITS.unpackedBytes)), /decompressed size passes the limit/],
  ['damaged gzip', gzipSync(clean).fill(255, 12, 40), /line 1: the gzip data is damaged/],
])('%s is refused with its cause', async (_, content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

test('a file that cannot be read says why', async () => {
  await expect(readAll(join(directory, 'missing'))).rejects.toThrow(/missing: no such file/);
  await expect(readAll(directory)).rejects.toThrow(/it is a directory/);
});

test('programs, sources and missing files do not look like traces', async () => {
  for (const path of [process.execPath, guestSource('student.c'), directory, join(directory, 'missing'), saved('')]) {
    expect(await looksLikeTrace(path), path).toBe(false);
  }
});
