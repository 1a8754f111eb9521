import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer, type Server } from 'node:net';
import { codeOf, messageOf, UserError } from '../errors.js';
import { type Address, formatAddress, isLoopback } from '../gdb/address.js';
import { isStale } from './sockets.js';

export const isExposed = (address: Address): boolean => 'host' in address && !isLoopback(address.host);

export function requireConsent(address: Address, allowRemote: boolean): void {
  if (!isExposed(address) || allowRemote) return;
  throw new UserError(
    `${formatAddress(address)} can be reached from other machines, and a client can run any code as you.`,
    'Listen on a bare port and forward it with ssh -L, or add --allow-remote if you trust that network.',
  );
}

/** Also gives the address as it turned out, since port 0 means any free one. */
export async function listen(address: Address): Promise<{ server: Server; address: Address }> {
  const server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: 5000 });
  if ('path' in address && (await isStale(address.path))) rmSync(address.path, { force: true });
  // A socket is made with these permissions at once, so there is no moment at which others could open it.
  const mask = process.umask(0o177);
  // To Node `localhost` may mean either IPv4 or IPv6, and a bare port on the client's side means IPv4.
  server.listen('host' in address && address.host === 'localhost' ? { ...address, host: '127.0.0.1' } : address);
  process.umask(mask);
  try {
    await once(server, 'listening');
  } catch (error) {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'it is in use' : messageOf(error);
    throw new UserError(`Cannot listen at ${formatAddress(address)}: ${cause}.`, 'Give --listen another address.');
  }
  const bound = server.address();
  return { server, address: bound && typeof bound === 'object' ? { host: bound.address, port: bound.port } : address };
}
