import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { resolveProgram } from '../../src/session/program.js';
import { recordRun } from '../../src/session/record.js';
import { compileBehaviours, ofType, switchesPrinted, switchesSeen, watchLive } from '../helpers/live.js';
import { compile, guestSource, STUDENT, scratchDirectory } from '../helpers/programs.js';

const directory = scratchDirectory();

describe('every switch of a solution is seen, in order', () => {
  test.each([
    ['gcc', '-O0'],
    ['gcc', '-O2 -gdwarf-4 -static'],
    ['gcc', '-O2 -no-pie -DQUANTUM_US=1000'],
    ['gcc', '-O2 -static-pie'],
    ['clang', '-O2 -gdwarf-5'],
    ['clang', '-O0 -gdwarf-4'],
  ])('%s %s', async (compiler, flags) => {
    const program = await compile(directory, [...flags.split(' '), ...STUDENT], compiler);
    const { events } = await recordRun({ program, args: ['30'] });
    expect(switchesPrinted(events).length).toBeGreaterThanOrEqual(30);
    expect(switchesSeen(events)).toEqual(switchesPrinted(events));
    expect(events.at(-1)).toMatchObject({ type: 'end', how: 'exit', status: 0, thread: 1 });
  });

  test('with an unsigned tid, whose -1 is a huge number', async () => {
    const [student = '', trampoline = ''] = STUDENT;
    const source = join(directory, 'unsigned.c');
    const unsigned = readFileSync(student, 'utf8').replace('int tid = -1;', 'pthread_t tid = -1;');
    expect(unsigned).toContain('pthread_t tid = -1;');
    writeFileSync(source, unsigned);
    const { events } = await recordRun({ program: await compile(directory, [source, trampoline]), args: ['10'] });
    expect(switchesSeen(events)[0]).toBe('1>2');
    expect(switchesSeen(events)).toEqual(switchesPrinted(events));
  });

  test('also where ticks are passed on before their stop is decoded', async () => {
    const log = join(directory, 'wire.log');
    vi.stubEnv('OHMSCOPE_WIRE_LOG', log);
    onTestFinished(() => vi.unstubAllEnvs());
    const { events } = await recordRun({ program: STUDENT, args: ['150'] });
    expect(switchesSeen(events)).toEqual(switchesPrinted(events));
    // Such a resume is written before the stop reply that it answers is even logged, so two are then unanswered.
    const packets = readFileSync(log, 'utf8').match(/\$(?:[cC]|vCont;)\w{0,3}#|\$T\w\w/g) ?? [];
    let unanswered = 1;
    let early = 0;
    for (const packet of packets) {
      unanswered += packet.startsWith('$T') ? -1 : 1;
      if (unanswered === 2) early++;
    }
    expect(early).toBeGreaterThan(10);
  });

  test('in exact mode, where each has the context that the handler left', async () => {
    const { events } = await recordRun({ program: STUDENT, args: ['30'], exact: true });
    expect(switchesSeen(events)).toEqual(switchesPrinted(events));
    const switches = ofType(events, 'switch');
    const [first] = switches;
    const back = switches.find(({ to }) => to === 1);
    expect(back?.pass?.resumed.regs).toEqual(first?.pass?.interrupted.regs);
    expect(switches.filter(({ pass }) => pass?.start).map(({ to, pass }) => [to, pass?.resumed.regs.rdi])).toEqual([
      [2, '0x1'],
      [3, '0x2'],
      [4, '0x3'],
      [5, '0x7'],
    ]);
    expect(ofType(events, 'returned')).toContainEqual(expect.objectContaining({ thread: 4, value: '0x2a' }));
  });

  test('at a quantum of 100 µs, which is stretched and said to be', async () => {
    const program = await compile(directory, ['-DQUANTUM_US=100', ...STUDENT]);
    const { events } = await recordRun({ program, args: ['300'] });
    expect(switchesSeen(events)).toEqual(switchesPrinted(events));
    expect(ofType(events, 'note')[0]).toMatchObject({ code: 'timer-stretched', level: 'warning' });
  });
});

test('threads come with their function, argument, stack, return value and reason', async () => {
  const { events } = await recordRun({ program: STUDENT, args: ['60'], seed: 1 });
  const factsOf = (id: number) =>
    Object.assign(
      {},
      ...events.filter((event) => 'thread' in event && event.thread === id && /spawn|thread/.test(event.type)),
    );
  expect(factsOf(1)).toMatchObject({ name: 'main' });
  expect(factsOf(4)).toMatchObject({ name: 'add', arg: '0x3', state: 'exited', retval: '0x2a' });
  const { stack } = factsOf(2);
  expect(Number(stack.high) - Number(stack.low)).toBe(128 * 1024);
  const reasons = (id: number) =>
    ofType(events, 'switch')
      .filter(({ from }) => from === id)
      .map(({ reason }) => reason);
  expect(new Set(reasons(2))).toEqual(new Set(['timer']));
  expect(reasons(4).at(-1)).toBe('exit');
});

test('a short quantum in which no thread gets anywhere is doubled, and the guest carries on', async () => {
  const program = await compileBehaviours(directory, '-DQUANTUM_US=2000');
  const { events } = await recordRun({ program, args: ['idle'], switches: 400 });
  expect(ofType(events, 'note').map(({ text }) => text)).toEqual([expect.stringContaining('2000 µs to 4000 µs')]);
  // A tick may come before the third thread has been created.
  const seen = switchesSeen(events);
  const turns = seen.slice(seen.indexOf('2>3'));
  expect(turns.length).toBeGreaterThan(300);
  expect(turns).toEqual(turns.map((_, index) => ['2>3', '3>1', '1>2'][index % 3]));
});

test('a raised signal is a yield, and the thread is placed in its own code and not in libc', async () => {
  const { events } = await recordRun({ program: await compileBehaviours(directory), args: ['yield'], switches: 30 });
  const switches = ofType(events, 'switch');
  expect(switches).toHaveLength(30);
  expect(switches.some(({ from, reason }) => from === 2 && reason === 'yield')).toBe(true);
  expect(switches.some(({ from, reason }) => from === 1 && reason !== 'timer')).toBe(false);
  const at = ofType(events, 'regs').find((regs) => regs.thread === 2 && regs.at)?.at;
  expect(ofType(events, 'place').find(({ address }) => address === at)).toMatchObject({
    function: 'yielder',
    file: 'behaviours.c',
  });
});

test('a thread that is preempted in the vDSO, where QEMU has one, is placed in its own code', async () => {
  const program = await compileBehaviours(directory, '-fno-plt');
  const { events } = await recordRun({ program, args: ['clock'], switches: 40 });
  const files = new Map(ofType(events, 'place').map(({ address, file }) => [address, file]));
  const sightings = ofType(events, 'regs').filter(({ thread, at, regs }) => thread === 2 && (at ?? regs.rip));
  expect(new Set(sightings.map(({ at, regs }) => files.get(at ?? regs.rip ?? '')))).toEqual(new Set(['behaviours.c']));
});

test('output is not held in a buffer, and belongs to the thread that wrote it', async () => {
  const { events } = await recordRun({ program: await compileBehaviours(directory), args: ['talk'], switches: 60 });
  const output = ofType(events, 'output');
  expect(output.length).toBeGreaterThan(10);
  for (const { thread, text } of output) expect(new Set(text.trim().split('\n'))).toEqual(new Set([`${thread}`]));
});

test.each(['stdout', 'stderr'])('dense output to /dev/%s is whole, in order, and with its thread', async (name) => {
  const program = await compile(directory, [guestSource('chatter.c'), guestSource('call_ohmthread_exit.s')]);
  const { events } = await recordRun({ program, args: [`/dev/${name}`] });
  const labelled = ofType(events, 'output').map(({ thread, stream, text }) =>
    text.replaceAll('\n', ` by ${thread} on ${stream}\n`),
  );
  const told = labelled.join('').trimEnd().split('\n');
  expect(told).toHaveLength(60_000);
  expect(told.find((line, index) => line !== `${line[0]} ${index} by ${line[0]} on ${name}`)).toBeUndefined();
});

test('a watched variable changes with the thread that changed it', async () => {
  const program = await compileBehaviours(directory);
  const { events } = await recordRun({ program, args: ['deposit'], switches: 30, watch: ['balance'] });
  const watches = ofType(events, 'watch');
  expect(watches.length).toBeGreaterThan(5);
  for (const [index, { thread, value }] of watches.slice(1).entries()) {
    expect(Number(value) - Number(watches[index]?.value)).toBe(thread === 2 ? 1 : 100);
  }
});

describe('on the bundled runtime', () => {
  test('waiting threads name the mutex and its holder, up to the deadlock', async () => {
    const { events } = await recordRun({ program: 'philosophers-deadlock', seed: 1 });
    const waits = new Map(ofType(events, 'thread').flatMap(({ thread, wait }) => (wait ? [[thread, wait]] : [])));
    expect(waits.get(1)).toMatchObject({ kind: 'join' });
    const holders = [2, 3, 4, 5, 6].map((thread) => waits.get(thread)?.holder);
    expect(holders).toEqual([3, 4, 5, 6, 2]);
    expect(waits.get(2)).toMatchObject({ kind: 'mutex', object: 'forks[1]' });
  });

  test('the demo shows every reason and state', async () => {
    const { events, until, switches } = await watchLive(await resolveProgram(['demo']));
    const reasons = () => [...new Set(switches().map(({ reason }) => reason))].sort();
    const states = () => [...new Set(ofType(events, 'thread').flatMap(({ state }) => state ?? []))].sort();
    await until(() => reasons().length >= 8 && states().length >= 5);
    expect(reasons()).toEqual(['condition', 'exit', 'join', 'mutex', 'semaphore', 'sleep', 'timer', 'yield']);
    expect(states()).toEqual(['exited', 'gone', 'ready', 'sleeping', 'waiting']);
  });

  test("a program keeps its own globals, signals and backtraces, whatever the runtime's are called", async () => {
    const { events } = await recordRun({ program: guestSource('namesakes.c'), exact: true, watch: ['tid', 'ready'] });
    expect(ofType(events, 'runtime').at(-1)).toMatchObject({ kind: 'ohmthread', signal: 'SIGALRM' });
    expect(Object.fromEntries(ofType(events, 'watch').map(({ name, value }) => [name, value]))).toEqual({
      tid: '77',
      ready: '3',
    });
    expect(
      ofType(events, 'returned')
        .map(({ value }) => Number(value))
        .sort(),
    ).toEqual([40, 41, 42]);
    expect(events.at(-1)).toMatchObject({ how: 'exit', status: 50 });
  });

  test('time in which every thread sleeps belongs to none', async () => {
    const source = join(directory, 'nap.c');
    writeFileSync(
      source,
      `#include <pthread.h>
       #include <unistd.h>
       void *nap(void *unused) { sleep(1000); return unused; }
       int main(void) { pthread_t thread; pthread_create(&thread, NULL, nap, NULL); pthread_join(thread, NULL); }`,
    );
    const { events, until } = await watchLive(await resolveProgram([source]));
    await until(() => ofType(events, 'idle').length > 0);
    expect(ofType(events, 'idle')[0]?.reason).toMatch(/^(sleep|join)$/);
    const states = ofType(events, 'thread').flatMap(({ thread, state }) => (state ? [[thread, state]] : []));
    expect(Object.fromEntries(states)).toEqual({ 1: 'waiting', 2: 'sleeping' });
  });
});
