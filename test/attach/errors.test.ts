// Wrong targets and wrong options. None of this needs a guest.
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { formatAddress, isLoopback, parseAddress } from '../../src/gdb/address.js';
import { MAX_PACKET_BYTES } from '../../src/gdb/framing.js';
import { parseBackend } from '../../src/remote/backends.js';
import { requireConsent } from '../../src/serve/listen.js';
import { ohmscope } from '../helpers/programs.js';

async function serverThat(behaves: (socket: Socket) => void) {
  const server = createServer((socket) => behaves(socket.on('error', () => {}).resume())).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return { server, target: `127.0.0.1:${(server.address() as AddressInfo).port}` };
}

async function expectError(args: string[], message: string | RegExp) {
  const { exitCode, stderr } = await ohmscope(args);
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect(exitCode).toBe(2);
}

describe('an address', () => {
  it.each([
    ['1234', '127.0.0.1:1234'],
    [':1234', '127.0.0.1:1234'],
    ['lab:1234', 'lab:1234'],
    ['[::1]:1234', '[::1]:1234'],
  ])('%s means %s', (text, meaning) => {
    expect(parseAddress(text)).toHaveProperty('port', 1234);
    expect(formatAddress(parseAddress(text))).toBe(meaning);
  });

  it.each(['./1234', '/tmp/a:1', '1.sock', 'C:\\gdb'])('%s is a path', (path) => {
    expect(parseAddress(path)).toEqual({ path });
  });

  it.each(['', '65536', 'x'.repeat(200)])('is refused when it cannot work', (text) => {
    expect(() => parseAddress(text)).toThrow(/empty|not a port|too long/);
  });

  it.each(['0.0.0.0', '::', '192.0.2.1', '127.example', 'localhost.example'])('%s needs consent', (host) => {
    expect(isLoopback(host)).toBe(false);
    expect(() => requireConsent({ host, port: 1 }, false)).toThrow('--allow-remote');
    expect(() => requireConsent({ host, port: 1 }, true)).not.toThrow();
  });
});

describe('attach', () => {
  it('says when nothing listens', async () => {
    const { server, target } = await serverThat(() => {});
    await once(server.close(), 'close');
    await expectError(['attach', target], `Nothing is listening at ${target}`);
  });

  it.each<[string, (socket: Socket) => void, RegExp]>([
    ['hangs up', (socket) => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n'), /It hung up/],
    ['stays silent', () => {}, /did not answer/],
    ['echoes', (socket) => socket.pipe(socket), /Expected a stop reply/],
    ['floods', (socket) => socket.write(`$${'a'.repeat(MAX_PACKET_BYTES + 1)}`), /which is the limit/],
  ])('says that a server is no stub when it %s', async (_, behaviour, cause) => {
    const { target } = await serverThat(behaviour);
    await expectError(['attach', target], new RegExp(`does not answer as a debug stub does.*${cause.source}`));
  });

  it('shows the complaint of a command that fails', () =>
    expectError(['attach', `| "${process.execPath}" -e "console.error('no', 'luck')"`], 'no luck'));

  it.each([
    [['attach', 'a.sock', '--pid', '1'], 'Both a TARGET and --pid'],
    [['attach', '--pid', 'x'], 'whole number'],
    [['attach', 'a.sock', '--elf', 'no-such-file'], 'does not exist'],
    [['record', '-o', 'never.trace', '--attach', 'a.sock', 'demo'], 'takes no PROGRAM'],
    [['record', '-o', 'never.trace', '--attach', 'a.sock', '--quantum', '500'], 'cannot be used with'],
    [['run', '--elf', 'a.out'], '--elf is for a guest that is running'],
    [['run', '--via', 'telnet'], 'not a backend'],
  ])('refuses %j', expectError);
});

it('takes no ssh option for a host', () => {
  expect(parseBackend('ssh:me@lab')).toEqual({ tool: 'ssh', host: 'me@lab' });
  for (const text of ['ssh:-v', 'ssh:', 'ssh:two words']) expect(() => parseBackend(text)).toThrow('not a backend');
});
