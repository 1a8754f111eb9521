import { isIP } from 'node:net';
import { UserError } from '../errors.js';

export type Address = { path: string } | { host: string; port: number };

/** Node cuts a longer one short without a word. */
const MAX_SOCKET_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

/** `PORT`, `:PORT`, `HOST:PORT`, `[IPV6]:PORT`, or else a socket's path. A bare port means loopback. */
export function parseAddress(text: string): Address {
  const match = /^(?:(?:\[([^\]]+)\]|([^/\\:]*)):)?(\d+)$/.exec(text);
  if (match) {
    const port = Number(match[3]);
    if (port > 65535) throw new UserError(`${match[3]} is not a port.`, 'Ports go up to 65535.');
    return { host: match[1] || match[2] || '127.0.0.1', port };
  }
  if (text === '') throw new UserError('The address is empty.', 'Give a socket path, a port or HOST:PORT.');
  if (Buffer.byteLength(text) > MAX_SOCKET_PATH_BYTES) {
    throw new UserError(`${text} is too long for a socket.`, `Use a path of at most ${MAX_SOCKET_PATH_BYTES} bytes.`);
  }
  return { path: text };
}

export function formatAddress(address: Address): string {
  if ('path' in address) return address.path;
  return `${isIP(address.host) === 6 ? `[${address.host}]` : address.host}:${address.port}`;
}

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));
}
