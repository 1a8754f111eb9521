import { execa } from 'execa';
import { beforeAll, expect, it } from 'vitest';
import { CLI, compile, GDB_OPTIONS, STUDENT, scratchDirectory } from '../helpers/programs.js';
import { attachGuest, Background, connectClient, freshPath, startServe, until } from './helpers.js';

const directory = scratchDirectory();
let student = '';

beforeAll(async () => {
  student = await compile(directory, STUDENT);
});

const commands = (...lines: string[]) => [
  ...GDB_OPTIONS,
  '-iex',
  'set debuginfod enabled off',
  '-iex',
  'set remotetimeout 60',
  ...lines.flatMap((line) => ['-ex', line]),
];
const gdb = async (...lines: string[]) =>
  (await execa('gdb', commands(...lines), { all: true, reject: false, timeout: 40_000 })).all;
const serve = (...args: string[]) => startServe(['--listen', freshPath(directory, 'sock'), ...args]);

it("lists a student's threads, and unwinds a preempted one, without a local copy", async () => {
  const { address } = await serve(student, '--', '1000000');
  // On a busy machine, gdb's condition outlasts the quantum, and no thread gets on while it is tested at each tick.
  await until(async () => {
    const states = await gdb(`target remote ${address}`, 'print threads[4].state == 2 && threads[5].state == 2');
    return states.includes('$1 = 1');
  });
  const session = await gdb(
    `target remote ${address}`,
    'tbreak alarm_handler if tid == 1',
    'continue',
    'info threads',
    'thread 3',
    'bt',
  );
  expect(session).toMatch(/\* 1 +Thread 1 "main" \(running\) +alarm_handler/);
  expect(session).toMatch(/ {2}2 +Thread 2 "count" \(ready\) .*count \(arg=0x1\)/);
  expect(session).not.toMatch(/Thread 4 /);
  expect(session).toMatch(/#0 .*count \(arg=0x2\) at .*student\.c/);
});

it("shows ohmthread's blocked threads down to their functions, and leaves the guest running", async () => {
  const { server, address } = await serve('philosophers', '--', '1000000');
  await server.goesOn();
  const bases = 'thread apply all -q print/x $fs_base';
  const session = await gdb(`target remote ${address}`, 'info threads', 'thread 3', 'bt', bases);
  expect(new Set(session.match(/(?<=\$\d = )0x\w+/g)).size).toBe(6);
  expect(session.match(/Thread \d "philosopher"/g)).toHaveLength(5);
  expect(session).toMatch(/#\d+ .* in philosopher \(.*philosophers\.c/);
  await server.goesOn();
});

it('gives gdb the shared libraries, so that it unwinds threads out of usleep and through a signal frame', async () => {
  const { server, address } = await serve(await compile(directory, [attachGuest('pulse.c')]));
  await server.goesOn();
  const session = await gdb(
    `target remote ${address}`,
    ...['handle SIGUSR1 nostop noprint', 'info sharedlibrary', 'tbreak count', 'continue', 'bt'],
    ...['delete', 'print ((long (*)(long)) labs)(-42)'],
  );
  expect(session).toMatch(/Yes .*libc\.so\.6/);
  expect(session).toMatch(/<signal handler called>[\s\S]* in main \(/);
  expect(session).toContain('$1 = 42');
  await server.goesOn();
});

it('lets gdb step through the handler, across the change of thread', async () => {
  const { address } = await serve(student, '--', '1000000');
  const steps = Array.from({ length: 12 }, () => 'next');
  const session = await gdb(
    `target remote ${address}`,
    'tbreak alarm_handler if switches > 30 && tid == 1',
    'continue',
    ...steps,
    'bt 1',
  );
  expect(session).toMatch(/tcb_t \*old = /);
  expect(session).toMatch(/#0 +alarm_handler/);
  expect(session).not.toContain('SIGTRAP');
});

it('keeps the timer from taking the CPU from a thread that gdb steps', async () => {
  const { address } = await serve(student, '--', '1000000');
  const hold = ['shell sleep 0.05', 'stepi'];
  const session = await gdb(
    `target remote ${address}`,
    ...['tbreak count', 'continue', 'set $before = switches'],
    ...[...hold, ...hold, ...hold, 'print switches - $before'],
    ...['tbreak alarm_handler', 'continue'],
  );
  expect(session).toMatch(/\$1 = 0\n[\s\S]*breakpoint 2, alarm_handler/);
});

it("forwards the guest's output to gdb, and pauses at its Ctrl-C", async () => {
  const { server, address } = await serve('philosophers', '--', '1000000');
  const session = new Background('gdb', commands(`target remote ${address}`, 'continue', 'print 6 * 7'));
  await until(() => /philosopher \d /.test(session.stderr + session.stdout));
  session.child.kill('SIGINT');
  await session.ended;
  expect(session.stdout).toMatch(/received signal SIGINT[\s\S]*\$1 = 42/);
  await server.goesOn();
});

it('tells gdb why it is refused, and ends the guest at its kill', async () => {
  const { server, address } = await serve('philosophers', '--', '1000000');
  const first = await connectClient(address);
  expect(await gdb(`target remote ${address}`)).toContain('has a client already');
  await first.connection.request('D');
  await gdb(`target remote ${address}`, 'kill');
  expect(await server.ended).toBe(137);
});

it('holds a guest on --stdio at its start for gdb', async () => {
  const pipe = `| '${process.execPath}' '${CLI}' serve --stdio '${student}' -- 12`;
  const session = await gdb(`target remote ${pipe}`, 'break main', 'continue', 'continue');
  expect(session).toMatch(/Breakpoint 1, main \(argc=2[\s\S]*1>2[\s\S]*exited normally/);
});
