import { describe, expect, test } from 'vitest';
import { Analysis } from '../../src/trace/analysis.js';
import { Distribution } from '../../src/trace/distribution.js';
import type { TraceEvent } from '../../src/trace/events.js';
import { Model } from '../../src/trace/model.js';
import { TAIL } from '../../src/trace/tails.js';
import { fixture, readAll, turns } from './helpers.js';

function analysed(events: TraceEvent[]) {
  const analysis = new Analysis(new Model());
  for (const event of events) analysis.apply(event);
  return { state: analysis.model.state, stats: analysis.stats(), names: analysis.names };
}

describe('the model', () => {
  test('merges registers and fields, and ends a wait with the state', () => {
    const wait = { kind: 'mutex', holder: 1 } as const;
    const events: TraceEvent[] = [
      ...turns(0),
      { type: 'regs', t: 1, thread: 2, regs: { rip: '0x10', rax: '0x1' }, at: '0x20' },
      { type: 'thread', t: 1, thread: 2, state: 'waiting', wait, fields: { prev: '0', next: '1' } },
      { type: 'regs', t: 2, thread: 2, regs: { rax: '0xffffffffffffffff' } },
      { type: 'thread', t: 2, thread: 2, fields: { next: '3' } },
    ];
    expect(analysed(events).state.threads.get(2)).toMatchObject({
      regs: { rip: '0x10', rax: '0xffffffffffffffff' },
      previousRegs: { rax: '0x1' },
      at: '0x10',
      fields: { prev: '0', next: '3' },
      wait,
    });
    events.push({ type: 'thread', t: 3, thread: 2, state: 'ready' });
    expect(analysed(events).state.threads.get(2)?.wait).toBeUndefined();
  });

  test('joins pieces of output into lines, thread by thread', () => {
    const pieces = [
      [1, 'one\r\ntw'],
      [1, 'o\n\nthr'],
      [2, 'other\n'],
      [1, 'ee\n'],
    ] as const;
    const { state } = analysed(
      pieces.map(([thread, text]) => ({ type: 'output', t: 0, thread, stream: 'stdout', text })),
    );
    expect(state.output.map(({ thread, text }) => `${thread} ${text}`)).toEqual([
      '1 one',
      '1 two',
      '1 ',
      '1 thr',
      '2 other',
      '1 ee',
    ]);
  });

  test('keeps a warning and a quiet variable through a flood of others', () => {
    const events: TraceEvent[] = [
      { type: 'note', t: 0, level: 'warning', code: 'first', text: '' },
      { type: 'watch', t: 0, name: 'quiet', value: '1' },
    ];
    for (let t = 0; t < 1000; t++) {
      events.push(
        { type: 'note', t, level: 'info', code: 'more', text: '' },
        { type: 'watch', t, name: 'busy', value: `${t}` },
      );
    }
    const { notes, watches } = analysed(events).state;
    expect([notes.length, notes[0]?.code]).toEqual([TAIL.notes, 'first']);
    expect([watches.length, watches[0]?.name, watches.at(-1)?.value]).toEqual([TAIL.watches, 'quiet', '999']);
  });

  test('stops adding fields to a TCB that grows without end', () => {
    const grow = (t: number): TraceEvent => ({ type: 'thread', t, thread: 1, fields: { [`field${t}`]: '0' } });
    const { state } = analysed([...turns(0), ...Array.from({ length: 1100 }, (_, t) => grow(t))]);
    expect(Object.keys(state.threads.get(1)?.fields ?? {})).toHaveLength(1000);
  });

  test('names addresses inside symbols only', () => {
    const { names } = analysed([
      { type: 'symbol', t: 0, address: '0xffffffffffff0000', size: 32, name: 'high' },
      { type: 'symbol', t: 0, address: '0x100', size: 16, name: 'low' },
    ]);
    const values = ['0xff', '0x100', '0x10f', '0x110', '0xffffffffffff0001'];
    expect(values.map((value) => names.symbol(value))).toEqual([undefined, 'low', 'low+0xf', undefined, 'high+0x1']);
  });
});

describe('statistics', () => {
  test('fairness while threads compete is not lowered by sleepers and short lives, but by a thread that is passed over', async () => {
    const demo = analysed((await readAll(fixture('demo.trace.gz'))).events).stats;
    expect(demo.fairness).toBeLessThan(0.6);
    expect(demo.contendedFairness).toBeGreaterThan(0.98);
    // Each of three threads is due a third, and one gets nothing: Jain's index of 1, 1 and 0.
    const passedOver = analysed([{ type: 'spawn', t: 0, thread: 3, name: 'starved' }, ...turns(100)]).stats;
    expect(passedOver.contendedFairness).toBeCloseTo(2 / 3);
    expect(passedOver.wholeSliceUs).toBe(10_000);
    expect(analysed(turns(0, 1)).stats.contendedFairness).toBeNull();
  });

  test('of a run worked out on paper', () => {
    const { stats } = analysed([
      ...turns(0),
      { type: 'switch', t: 10, seq: 1, from: 1, to: 2, reason: 'timer' },
      { type: 'thread', t: 15, thread: 2, state: 'sleeping' },
      { type: 'switch', t: 15, seq: 2, from: 2, to: 1, reason: 'sleep' },
      { type: 'thread', t: 35, thread: 1, state: 'waiting' },
      { type: 'idle', t: 35, reason: 'join' },
      { type: 'thread', t: 93, thread: 2, state: 'ready' },
      { type: 'switch', t: 95, seq: 3, from: 1, to: 2, reason: 'join' },
      { type: 'end', t: 100, how: 'exit' },
    ]);
    expect(stats).toMatchObject({ durationUs: 100, idleUs: 60, switches: 3, switchesPerSecond: 30_000, fairness: 0.8 });
    expect(stats.threads).toMatchObject([
      { runUs: 30, cpuShare: 0.3, slices: 2, forced: 1, voluntary: 1, waitUs: { median: 5, p99: 5, max: 5 } },
      { runUs: 10, cpuShare: 0.1, slices: 2, forced: 0, voluntary: 1, waitUs: { median: 2, p99: 10, max: 10 } },
    ]);
    const filled = stats.sliceLengths.filter((bin) => bin.count > 0);
    expect(filled.map(({ fromUs, count }) => [fromUs, count])).toEqual([
      [4, 2],
      [10, 1],
      [20, 1],
    ]);
  });

  test('keep the lives of a reused id apart, even when it is reused before the switch', () => {
    const { stats } = analysed([
      ...turns(1),
      { type: 'spawn', t: 13_000, thread: 2, name: 'again' },
      { type: 'switch', t: 13_000, seq: 2, from: 2, to: 2, reason: 'exit' },
      { type: 'tick', t: 14_000 },
    ]);
    expect(stats.threads.slice(1)).toMatchObject([
      { id: 2, name: 'work2', runUs: 3000, voluntary: 1 },
      { id: 2, name: 'again', runUs: 1000, voluntary: 0 },
    ]);
  });

  test.each(['gone', 'exited'] as const)('stay bounded when threads end up %s without end', (final) => {
    const events = turns(0, 1);
    for (let thread = 2; thread < 10_002; thread++) {
      events.push(
        { type: 'spawn', t: thread, thread, name: 'brief' },
        { type: 'thread', t: thread, thread: thread - 1, state: final },
        { type: 'switch', t: thread, seq: thread - 1, from: thread - 1, to: thread, reason: 'exit' },
      );
    }
    const { stats, state } = analysed(events);
    expect(state.threads.size).toBeLessThan(2300);
    expect(stats.threads.length).toBeLessThan(4300);
    expect(stats.threads.length + (stats.others?.count ?? 0)).toBe(10_001);
    expect(stats.threads.reduce((sum, { voluntary }) => sum + voluntary, stats.others?.voluntary ?? 0)).toBe(10_000);
  });

  test('have percentiles within 0.4% and an exact maximum', () => {
    const distribution = new Distribution();
    for (let value = 1; value <= 100_000; value++) distribution.add(value * 7);
    for (const fraction of [0.01, 0.5, 0.99]) {
      expect(Math.abs(distribution.quantile(fraction) / (fraction * 700_000) - 1)).toBeLessThan(0.004);
    }
    expect(distribution.max).toBe(700_000);
    expect([...distribution.entries()].length).toBeLessThan(2000);
  });
});
