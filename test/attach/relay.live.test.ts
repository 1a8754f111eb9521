import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { execa } from 'execa';
import { beforeAll, describe, expect, it } from 'vitest';
import type { ElfFile } from '../../src/elf/index.js';
import { encodePacket } from '../../src/gdb/framing.js';
import { readRemoteFile } from '../../src/gdb/remote-files.js';
import { SIGINT, SIGTRAP, signalNumber } from '../../src/gdb/signals.js';
import { readProgram } from '../../src/launch/read-program.js';
import { PACKET_SIZE } from '../../src/serve/peer.js';
import { AddressSpace } from '../../src/target/address-space.js';
import { CLI, compile, ohmscope, scratchDirectory } from '../helpers/programs.js';
import { attachGuest, Background, connectClient, freshPath, startServe, until } from './helpers.js';

const directory = scratchDirectory();
const SIGUSR1 = signalNumber('USR1');
let pulse = '';
let echo = '';
let pulseFile: ElfFile;

beforeAll(async () => {
  pulse = await compile(directory, ['-no-pie', attachGuest('pulse.c')]);
  pulseFile = await readProgram(pulse);
  echo = await compile(directory, [attachGuest('echo.c')]);
});

const serve = (program: string) => startServe([program, '--listen', freshPath(directory, 'sock')]);
const addressOf = (name: string) => pulseFile.symbol(name)?.address ?? 0;

/** Connects, and goes on to a stop with the guest's own signal in hand. */
async function holdAtSignal(address: string) {
  const client = await connectClient(address);
  let stop = client.firstStop;
  while (stop.kind === 'signal' && stop.signal !== SIGUSR1) stop = await client.resume('continue');
  return client;
}

/** Sends bytes as they are, and returns all that comes back before the relay hangs up. */
async function sendRaw(path: string, bytes: string): Promise<string> {
  const socket = connect(path).on('error', () => {});
  let reply = '';
  socket.on('data', (chunk) => {
    reply += chunk;
  });
  socket.write(bytes);
  await once(socket, 'close');
  return reply;
}

describe('a client that vanishes', () => {
  it('leaves no breakpoint, and its pending signal is delivered', async () => {
    const { server, address } = await serve(pulse);
    await server.goesOn();
    const client = await holdAtSignal(address);
    expect(await client.setBreakpoint(addressOf('pulse'), true)).toBe(true);
    expect(await client.setBreakpoint(addressOf('pulse'), true)).toBe(true);
    client.connection.close();
    await server.goesOn();
  });

  it('may stand at a breakpoint, or have the guest running towards one', async () => {
    const { server, address } = await serve(pulse);
    for (const waitsForIt of [true, false]) {
      const client = await holdAtSignal(address);
      await client.setBreakpoint(addressOf('pulse'), true);
      const stopping = client.resume('continue', SIGUSR1).catch(() => {});
      if (waitsForIt) expect(await stopping).toEqual({ kind: 'signal', signal: SIGTRAP });
      else await new Promise(setImmediate);
      client.connection.close();
      await server.goesOn();
    }
  });

  it('may be stepping on a nop somewhere else, with the signal put off', async () => {
    const { server, address } = await serve(pulse);
    const client = await holdAtSignal(address);
    const text = pulseFile.section('.text');
    await client.writeRegisters({ rip: (text?.address ?? 0) + (text?.bytes.indexOf(0x90) ?? 0) });
    await client.resume('step');
    client.connection.close();
    await server.goesOn();
  });

  it('may be ohmscope itself, killed at one moment after another', async () => {
    const { server, address } = await startServe([
      'philosophers',
      '--listen',
      freshPath(directory, 'sock'),
      '--',
      '1000000',
    ]);
    for (const [round, lines] of [0, 1, 10, 40].entries()) {
      const client = new Background(process.execPath, [CLI, 'attach', address, '--exact']);
      await until(() => server.stderr.split('A client attached').length > round + 1);
      await until(() => client.stdout.split('\n').length > lines);
      client.child.kill('SIGKILL');
      await client.ended;
    }
    await server.goesOn();
  });
});

describe('the relay', () => {
  it('refuses a second client, and takes it once the first has left', async () => {
    const { address } = await serve(pulse);
    const first = await connectClient(address);
    const second = await ohmscope(['attach', address]);
    expect(second).toMatchObject({ exitCode: 2, stderr: expect.stringContaining('has a client already') });
    expect(await first.connection.request('D')).toBe('OK');
    expect((await connectClient(address)).firstStop.kind).toBe('signal');
  });

  it('turns Ctrl-C into a pause, and a blocked read goes on after it', async () => {
    const { server, address } = await serve(echo);
    await until(() => server.stdout === 'ready\n');
    const client = await connectClient(address);
    const stopping = client.resume('continue');
    server.child.stdin?.write('a');
    await until(() => server.stdout.endsWith('got a\n'));
    client.connection.sendInterrupt();
    expect(await stopping).toEqual({ kind: 'signal', signal: SIGINT });
    client.connection.close();
    server.child.stdin?.end('b');
    expect(await server.ended).toBe(3);
    expect(server.stdout).toBe('ready\ngot a\ngot b\n');
  });

  it('sends both streams before the stop that follows them, also to requests that did not wait', async () => {
    const client = await holdAtSignal((await serve(pulse)).address);
    const heard = { stdout: '', stderr: '' };
    client.connection.onConsole = (bytes, stream) => {
      heard[stream] = bytes.toString();
    };
    for (let round = 0; round < 30; round++) {
      const [, count] = await Promise.all([
        client.resume('continue', SIGUSR1),
        client.readMemory(addressOf('handled'), 4),
      ]);
      expect(heard).toEqual({ stdout: `pulse ${count?.readInt32LE()}\n`, stderr: `beat ${count?.readInt32LE()}\n` });
    }
  });

  it('serves the program and its libraries, and no other file', async () => {
    const client = await connectClient((await serve(pulse)).address);
    expect((await readRemoteFile(client, pulse))?.equals(readFileSync(pulse))).toBe(true);
    const { modules } = await AddressSpace.open(client, pulseFile, (path) => readRemoteFile(client, path));
    const libc = modules.find(({ path }) => path.includes('libc.so'));
    expect(libc && readFileSync(libc.path).equals(libc.elf.bytes)).toBe(true);
    for (const other of [echo, attachGuest('pulse.c'), `${pulse}/../guest2`]) {
      expect(await readRemoteFile(client, other)).toBeUndefined();
    }
    expect(await client.connection.request(`vFile:open:${Buffer.from(pulse).toString('hex')},1,0`)).toMatch(/^F-1/);
  });

  it('answers malformed requests, and hangs up on an oversized packet and on HTTP', async () => {
    const { server, address } = await serve(pulse);
    const client = await connectClient(address);
    for (const request of [
      'm',
      'mzz,1',
      'mffffffffffffffff,ffffffff',
      'P999=00',
      'Z2,0,1',
      'vCont;',
      'qXfer:auxv:read:',
      'Cx',
    ]) {
      expect(await client.connection.request(request), request).toMatch(/^(E\w\w)?$/);
    }
    client.connection.close();
    expect(await sendRaw(address, encodePacket('q'.repeat(PACKET_SIZE + 1)))).toContain(
      `more than ${PACKET_SIZE} bytes`,
    );
    expect(await sendRaw(address, `POST / HTTP/1.1\r\n\r\n${encodePacket('k')}`)).toBe('');
    await server.goesOn();
  });

  it('says so when the guest cannot be stopped, and lets it run on', async () => {
    const { server, address } = await serve(await compile(directory, ['-DDEAF', attachGuest('echo.c')]));
    await until(() => server.stdout === 'ready\n');
    await expect(connectClient(address)).rejects.toThrow('The guest does not stop');
    server.child.stdin?.end('a');
    expect([await server.ended, server.stdout]).toEqual([3, 'ready\ngot a\n']);
  });

  it('ends on --stdio when its input does, even if its output broke first', async () => {
    const server = new Background(process.execPath, [CLI, 'serve', '--stdio', pulse]);
    server.child.stdin?.write(`${encodePacket('QPassSignals:1e')}${encodePacket('c')}`);
    await until(() => server.stdout.includes('$O7'));
    server.child.stdout?.destroy();
    const writes = () => Number(/syscw: (\d+)/.exec(readFileSync(`/proc/${server.child.pid}/io`, 'utf8'))?.[1]);
    const before = writes();
    await until(() => writes() > before + 10);
    server.child.stdin?.end();
    expect(await server.ended).toBe(0);
  });

  it('says so when QEMU dies', async () => {
    const { server } = await serve(pulse);
    const { stdout: pid } = await execa('pgrep', ['-P', String(server.child.pid), '-f', pulse]);
    process.kill(Number(pid), 'SIGKILL');
    expect(await server.ended).toBe(2);
    expect(server.stderr).toContain('QEMU was killed by SIGKILL');
  });
});

describe('where serve listens', () => {
  it('is a private socket, which a bare attach finds, lists among others, or misses', async () => {
    const env = { XDG_RUNTIME_DIR: directory };
    const attach = () => ohmscope(['attach'], { env });
    expect((await attach()).stderr).toContain('No `ohmscope serve` of yours');
    const [first, second] = [await startServe(['demo'], env), await startServe([pulse], env)];
    expect(statSync(first.address).mode & 0o777).toBe(0o600);
    expect(statSync(join(directory, 'ohmscope')).mode & 0o777).toBe(0o700);
    const { stderr } = await attach();
    for (const { address } of [first, second]) expect(stderr).toContain(`ohmscope attach ${address}`);

    second.server.child.kill('SIGKILL');
    await second.server.ended;
    const client = new Background(process.execPath, [CLI, 'attach'], env);
    await until(() => client.stdout.includes(' -> '));
    first.server.child.kill('SIGTERM');
    expect(await first.server.ended).toBe(143);
    expect(statSync(first.address, { throwIfNoEntry: false })).toBeUndefined();
  });

  it('is loopback for a bare port', async () => {
    const { address } = await startServe([pulse, '--listen', '0']);
    expect(address).toMatch(/^127\.0\.0\.1:\d+$/);
    expect((await connectClient(address.split(':')[1] ?? '')).firstStop.kind).toBe('signal');
  });

  it('takes over a stale socket, but neither a live one nor a file', async () => {
    const { server, address } = await serve(pulse);
    const file = freshPath(directory, 'txt');
    writeFileSync(file, 'mine');
    for (const taken of [address, file]) {
      expect((await ohmscope(['serve', pulse, '--listen', taken])).stderr).toContain('it is in use');
    }
    expect(readFileSync(file, 'utf8')).toBe('mine');
    server.child.kill('SIGKILL');
    await server.ended;
    await (await startServe([pulse, '--listen', address])).server.goesOn();
  });
});
