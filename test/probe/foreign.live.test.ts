import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { recordRun } from '../../src/session/record.js';
import { ofType, switchesPrinted, switchesSeen, watchLive } from '../helpers/live.js';
import { compile, guestSource, scratchDirectory } from '../helpers/programs.js';

const directory = scratchDirectory();
const library = (name: string, flags = '-O0') =>
  compile(
    directory,
    [...flags.split(' '), guestSource(`foreign/${name}`), '-lrt'],
    name.endsWith('.cpp') ? 'g++' : 'gcc',
  );
const runtimeOf = (events: Parameters<typeof ofType>[0]) => ofType(events, 'runtime').at(-1);
const namesOf = (events: Parameters<typeof ofType>[0]) =>
  events.flatMap((event) => ((event.type === 'spawn' || event.type === 'thread') && event.name) || []);

describe('with no options, the variable is found and no switch is lost', () => {
  test.each([
    ['ring.c', '-O0', 'SIGVTALRM', 'whose_turn'],
    ['ring.c', '-O2', 'SIGVTALRM', 'whose_turn'],
    ['ring.c', '-O2 -DSCHEDULER', 'SIGVTALRM', 'whose_turn'],
    ['ring.c', '-O0 -DSCHEDULER -DNO_TIMER', undefined, 'whose_turn'],
    ['ring.c', '-O2 -static -DNO_TIMER', undefined, 'whose_turn'],
    ['ring.c', '-O0 -DNAMELESS', 'SIGVTALRM', 'whose_turn'],
    ['ring.c', '-O2 -DLOCAL', 'SIGVTALRM', 'whose_turn'],
    ['ring.c', '-O0 -DLOCAL -static -DNO_TIMER', undefined, 'whose_turn'],
    ['jump.cpp', '-O0', 'SIGPROF', 'green::Scheduler::running'],
    ['jump.cpp', '-O2 -D_FORTIFY_SOURCE=0', 'SIGPROF', 'green::Scheduler::running'],
    ['swtch.c', '-O2', 'SIGUSR1', 'pool.slot'],
  ])('%s %s', async (name, flags, signal, current) => {
    const { events } = await recordRun({ program: await library(name, flags) });
    expect(runtimeOf(events)?.signal).toBe(signal);
    expect(runtimeOf(events)).toMatchObject({ kind: 'other', current });
    expect(ofType(events, 'note').find(({ code }) => code === 'runtime-chosen')?.text).toContain(current);
    expect(switchesPrinted(events).length).toBeGreaterThan(19);
    expect(switchesSeen(events)).toEqual(switchesPrinted(events));
  });
});

test('where no variable fits, each stack is a thread', async () => {
  const { events } = await recordRun({ program: await library('ring.c', '-DHIDDEN') });
  expect(runtimeOf(events)?.current).toBeUndefined();
  const inOrderOfAppearance = (switches: string[]) => {
    const ids = switches.flatMap((pair) => pair.split('>'));
    return ids.map((id) => [...new Set(ids)].indexOf(id));
  };
  expect(inOrderOfAppearance(switchesSeen(events))).toEqual(inOrderOfAppearance(switchesPrinted(events)));
});

test('a TCB is shown by its type, with enum names, and its thread by its function', async () => {
  const { events } = await recordRun({ program: await library('ring.c', '-DNO_TIMER') });
  expect(runtimeOf(events)?.fields).toContainEqual({ name: 'state', type: 'enum phase' });
  expect(ofType(events, 'spawn').map(({ thread, name }) => `${thread} ${name}`)).toEqual([
    '10 main',
    '11 spin',
    '12 polite',
    '13 spin',
  ]);
  const states = ofType(events, 'thread').flatMap(({ thread, fields }) => (thread === 12 && fields?.state) || []);
  expect(states).toEqual(['RUNNABLE', 'FINISHED']);
  const reasons = ofType(events, 'switch').flatMap(({ from, reason }) => (from === 12 ? reason : []));
  expect(reasons).toEqual(['yield', 'yield', 'yield', 'yield', 'exit']);
});

test('C++ threads have readable names', async () => {
  const { events } = await recordRun({ program: await library('jump.cpp') });
  expect(namesOf(events)).toContain('green::count_until<15>');
});

test('a thread is named after the function that its wrapper calls through a pointer', async () => {
  const { events } = await recordRun({ program: await library('ring.c', '-DNAMELESS -DNO_TIMER') });
  expect(namesOf(events).filter((name) => name !== '?')).toEqual(['main', 'spin', 'polite', 'spin']);
});

describe('a library that deletes TCBs and uses ids and stacks again', () => {
  test.each([
    '-O0 -DTABLE=map<int,Strand*>',
    '-O2 -DTABLE=unordered_map<int,shared_ptr<Strand>>',
    '-O2 -DTABLE=vector<unique_ptr<Strand>> -DBETWEEN',
  ])('%s', async (flags) => {
    const { events } = await recordRun({ program: await library('reuse.cpp', flags) });
    expect(events.at(-1)).toMatchObject({ how: 'exit', status: 0 });
    expect(runtimeOf(events)).toMatchObject({ current: 'active', threads: 'strands' });
    expect(runtimeOf(events)?.fields.map(({ name }) => name)).toEqual(['mood', 'context']);
    expect(switchesSeen(events)).toEqual(switchesPrinted(events));
    expect(namesOf(events)).toEqual(['main', 'elder', 'victim', 'heir']);
    expect(ofType(events, 'switch').flatMap(({ from, reason }) => (reason === 'exit' ? from : []))).toEqual([1, 1]);
    expect(ofType(events, 'thread').findLast(({ thread }) => thread === 2)?.state).toBe('gone');
    const stack = ofType(events, 'thread').find(({ thread, stack }) => thread === 2 && stack)?.stack;
    expect(Number(stack?.high) - Number(stack?.low)).toBe(65536);
  });

  test('a walk through its handler steps over the standard library', async () => {
    const program = await library('reuse.cpp', '-O0 -DTABLE=map<int,Strand*>');
    const { probe, until, paused, switches } = await watchLive(program);
    probe.send({ do: 'pace', switchesPerSecond: 20 });
    await until(() => switches().length > 0);
    await paused({ do: 'pause' });
    const places = [];
    while (places.at(-1)?.function !== 'pick' && places.length < 40) {
      const { walk } = await paused({ do: 'step', by: 'line' });
      if (walk) places.push(walk.place);
    }
    expect(places.at(-1)?.function).toBe('pick');
    expect(new Set(places.map(({ file }) => file))).toEqual(new Set(['reuse.cpp']));
  });

  test('gets on in slow motion, and no signal frames pile up on its stacks', async () => {
    const program = await library('reuse.cpp', '-DTABLE=vector<Strand*>');
    const { probe, events, ended } = await watchLive(program);
    probe.send({ do: 'pace', switchesPerSecond: 20 });
    await ended();
    expect(switchesSeen(events)).toEqual(switchesPrinted(events));
    const [deepest] = ofType(events, 'thread')
      .flatMap(({ stackUsed }) => stackUsed ?? [])
      .sort((a, b) => b - a);
    expect(deepest).toBeLessThan(16384);
  });
});

test("a program with the kernel's threads is refused, although it has a timer", async () => {
  const source = join(directory, 'kernel.c');
  writeFileSync(
    source,
    `#include <pthread.h>
     #include <unistd.h>
     void *idle(void *arg) { return arg; }
     int main(void) { pthread_t thread; alarm(60); pthread_create(&thread, 0, idle, 0); }`,
  );
  await expect(recordRun({ program: await compile(directory, [source, '-pthread']) })).rejects.toThrow(/the kernel's/);
});

test.each([{}, { switchAt: ['swap_stacks'] }, { switchAt: ['rotate'] }])(
  'switches in assembly outside the handler are followed, with %j',
  async (options) => {
    const { events } = await recordRun({ program: await library('swtch.c', '-DYIELDS'), ...options });
    expect(runtimeOf(events)?.sees.allSwitches).toBe(true);
    expect(ofType(events, 'note').find(({ code }) => code === 'own-switch')?.text).toContain('swap_stacks');
    expect(ofType(events, 'switch').find(({ from }) => from === 1)?.reason).toBe('timer');
    expect(namesOf(events)).not.toContain('swap_stacks');
    expect(switchesSeen(events)).toEqual(switchesPrinted(events));
  },
);

test('the options override the guess, and --threads shows threads before they run', async () => {
  const program = await library('ring.c');
  const { events } = await recordRun({ program, current: 'whose_turn', threads: 'whose_turn->next', signal: 'vtalrm' });
  expect(switchesSeen(events)).toEqual(switchesPrinted(events));
  const spawnOf13 = events.findIndex((event) => event.type === 'spawn' && event.thread === 13);
  expect(ofType(events.slice(0, spawnOf13), 'switch').length).toBeLessThan(2);
});

test.each([
  [{ current: 'whos_turn' }, /whose_turn/],
  [{ current: 'whose_turn->idd' }, /\bid\b/],
  [{ current: '*whose_turn' }, /pointer to the running thread/],
  [{ threads: 'alive' }, /leads to no TCBs/],
  [{ switchAt: ['on_tik'] }, /Did you mean on_tick/],
  [{ signal: 'SIGNONE' }, /no such signal/],
])('%j is refused with a hint', async (options, hint) => {
  await expect(recordRun({ program: await library('ring.c'), ...options })).rejects.toThrow(hint);
});

test('a program with a timer and no threads is said to have none', async () => {
  const source = join(directory, 'alone.c');
  writeFileSync(
    source,
    `#include <signal.h>
     #include <unistd.h>
     volatile int ticks;
     void on_tick(int signo) { ticks++; }
     int main(void) { signal(SIGALRM, on_tick); ualarm(5000, 5000); while (ticks < 10) {} }`,
  );
  const { events } = await recordRun({ program: await compile(directory, [source]) });
  expect(ofType(events, 'switch')).toEqual([]);
  expect(ofType(events, 'note').map(({ code }) => code)).toContain('no-threads');
});

test.each([
  [[], true],
  [['-DOWN_PAGE'], false],
])('the advice to give a switch its own page comes only where it has none: %j', async (flags, isAdvised) => {
  const { events } = await recordRun({ program: await library('swtch.c', ...flags), switches: 2 });
  const { text } = ofType(events, 'note').find(({ code }) => code === 'own-switch');
  expect(text.includes('page')).toBe(isAdvised);
});
