// Every kind of TARGET: the table is right at once, and the guest runs on when ohmscope has left.
import { existsSync } from 'node:fs';
import { execa } from 'execa';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { loadTrace, type Trace } from '../../src/index.js';
import { buildProgram } from '../../src/toolchain/build.js';
import { findQemu } from '../../src/toolchain/find-qemu.js';
import { CLI, compile, ohmscope, STUDENT, scratchDirectory } from '../helpers/programs.js';
import { TestTerminal } from '../helpers/terminal.js';
import { attachGuest, Background, freshPath, qemuMajor, record, startServe, until } from './helpers.js';

const directory = scratchDirectory();
let talkers = '';

beforeAll(async () => {
  talkers = await buildProgram([attachGuest('talkers.c')]);
});

const serve = (program = talkers) => startServe([program, '--listen', freshPath(directory, 'sock')]);

function expectWholeTable(trace: Trace): void {
  expect(trace.switches).toHaveLength(20);
  expect(trace.end?.how).toBe('stopped');
  const atOnce = trace.header.attached
    ? trace.threads.filter(({ bornAtUs }) => bornAtUs <= (trace.switches[0]?.t ?? 0))
    : trace.threads;
  expect(atOnce.map(({ id, name }) => `${id} ${name}`).sort()).toEqual(['1 main', '2 talk', '3 talk', '4 talk']);
}

async function plainQemu(suffix = '') {
  const socket = freshPath(directory, 'sock');
  const guest = new Background(findQemu(), ['-g', socket + suffix, talkers]);
  await until(() => existsSync(socket));
  return { guest, socket };
}

describe('record --attach', () => {
  it('joins serve halfway, again and again, with output and arguments', async () => {
    const { server, address } = await startServe([talkers, '--listen', '0', '--', 'an argument']);
    for (const mode of [[], ['--exact']]) {
      await server.goesOn();
      const { trace, stdout } = await record(directory, ['--attach', address, '--switches', '20', ...mode]);
      expectWholeTable(trace);
      expect(trace.header).toMatchObject({ attached: true, args: ['an argument'] });
      expect(stdout).toContain('talks');
    }
    await server.goesOn();
  });

  it('works on a plain QEMU, even without --elf on the same machine', async () => {
    for (const options of [['--elf', talkers], ['--exact']]) {
      const { guest, socket } = await plainQemu();
      expectWholeTable((await record(directory, ['--attach', socket, '--switches', '20', ...options])).trace);
      await guest.goesOn();
    }
  });

  it('follows a plain QEMU through slices so long that it is asked whether it has stopped', async () => {
    const socket = freshPath(directory, 'sock');
    const program = await compile(directory, ['-DQUANTUM_US=600000', ...STUDENT]);
    const guest = new Background(findQemu(), ['-g', socket, program, '3']);
    await until(() => existsSync(socket));
    const { trace } = await record(directory, ['--attach', socket]);
    expect(await guest.ended).toBe(0);
    expect(trace.switches.map(({ from, to }) => `${from}>${to}`)).toEqual(guest.stdout.match(/^\d+>\d+$/gm));
  });

  // Older ones have no such option.
  it.runIf(qemuMajor() >= 10)('joins a QEMU with suspend=n halfway', async () => {
    const { guest, socket } = await plainQemu(',suspend=n');
    await guest.goesOn();
    const { trace } = await record(directory, ['--attach', socket, '--switches', '20']);
    expect(trace.header.attached).toBe(true);
    expectWholeTable(trace);
    await guest.goesOn();
  });

  it('works on a gdbserver that starts the guest, and ends both when it leaves', async () => {
    const command = `gdbserver - '${talkers}' '${directory}'`;
    const { trace, stderr } = await record(directory, ['--attach', `| ${command}`, '--switches', '20']);
    expectWholeTable(trace);
    expect(stderr).toContain('talks');
    await until(async () => (await execa('pgrep', ['-f', `${talkers}.* .?${directory}`], { reject: false })).failed);
  });

  it('leaves a guest running that a gdbserver has attached to', async () => {
    const guest = new Background(talkers, []);
    await guest.goesOn();
    const target = `| gdbserver --once --attach - ${guest.child.pid}`;
    expectWholeTable((await record(directory, ['--attach', target, '--switches', '20'])).trace);
    await guest.goesOn();
  });

  it('joins a native process by --pid, twice', async () => {
    const guest = new Background(talkers, []);
    for (const mode of [[], ['--exact']]) {
      await guest.goesOn();
      const { trace } = await record(directory, ['--pid', String(guest.child.pid), '--switches', '20', ...mode]);
      expect(trace.header.attached).toBe(true);
      expectWholeTable(trace);
    }
    await guest.goesOn();
  });

  it('sees every switch behind serve --stdio, and the exit status', async () => {
    const student = await compile(directory, STUDENT);
    const target = `| '${process.execPath}' '${CLI}' serve --stdio '${student}' -- 25`;
    const { trace, stdout, exitCode } = await record(directory, ['--attach', target]);
    expect(trace.switches.map(({ from, to }) => `${from}>${to}`)).toEqual(stdout.match(/^\d+>\d+$/gm));
    expect(exitCode).toBe(0);
  });

  it('keeps the trace whole when the connection drops', async () => {
    const { server, address } = await serve();
    const path = freshPath(directory, 'trace');
    const recorder = new Background(process.execPath, [CLI, 'record', '--attach', address, '-o', path]);
    await recorder.goesOn();
    server.child.kill('SIGKILL');
    expect(await recorder.ended).toBe(2);
    expect(recorder.stderr).toContain(`The connection to ${address} was lost`);
    expect(await loadTrace(path)).toMatchObject({ cutShort: false, end: { how: 'lost' } });
  });
});

it.each([
  ['correct', [], 0, /"findings": ?\[\]/],
  ['faulty', ['-DSKIPS_THREAD'], 1, /starved/],
])('check --attach knows a %s scheduler', async (_kind, flags, status, verdict) => {
  const student = await compile(directory, [...flags, ...STUDENT]);
  const { server, address } = await startServe([student, '--listen', freshPath(directory, 'sock'), '--', '1000000']);
  const { exitCode, stdout } = await ohmscope(['check', '--attach', address, '--json', '--switches', '100']);
  expect([exitCode, stdout]).toEqual([status, expect.stringMatching(verdict)]);
  server.child.kill();
  expect(await server.ended).toBe(143);
});

describe('--elf', () => {
  it('is refused when it is another build, with or without a build id, and the guest runs on', async () => {
    for (const flags of [[], ['-Wl,--build-id=none']]) {
      const [running, other] = await Promise.all(
        ['-O0', '-O1'].map((level) => compile(directory, [level, ...flags, attachGuest('pulse.c')])),
      );
      const { server, address } = await serve(running);
      const { exitCode, stderr } = await ohmscope(['attach', address, '--elf', other ?? '']);
      expect([exitCode, stderr]).toEqual([2, expect.stringContaining('does not match the program that is running')]);
      await server.goesOn();
    }
  });

  it('gives a stripped program its names', async () => {
    const stripped = freshPath(directory, 'stripped');
    await execa('strip', [talkers, '-o', stripped]);
    const { server, address } = await serve(stripped);
    await server.goesOn();
    expectWholeTable((await record(directory, ['--attach', address, '--elf', talkers, '--switches', '20'])).trace);
  });
});

describe('the attached dashboard', () => {
  async function attach(...args: string[]) {
    const terminal = await TestTerminal.open([process.execPath, CLI, 'attach', ...args]);
    onTestFinished(() => terminal.close());
    await terminal.waitFor((screen) => /switch \d\d/.test(screen) && screen.includes('talk'));
    return terminal;
  }

  it('leaves the guest running when it is quit while paused', async () => {
    const { server, address } = await serve();
    const native = new Background(talkers, []);
    const { guest, socket } = await plainQemu();
    for (const [running, ...args] of [
      [server, address],
      [native, '--pid', String(native.child.pid)],
      [guest, socket],
    ] as const) {
      const terminal = await attach(...args);
      await terminal.press('Space');
      await terminal.waitFor('paused');
      await terminal.press('q');
      expect(await terminal.exit()).toEqual({ status: 0, restored: true });
      await running.goesOn();
    }
  });

  it('keeps its history when the connection drops', async () => {
    const { server, address } = await serve();
    const terminal = await attach(address);
    server.child.kill('SIGKILL');
    expect(await terminal.waitFor('was lost')).toMatch(/\d +talk/);
  });
});
