// A guest that is built and run on another machine, with the relay at the far end of a pipe.
import { spawn } from 'node:child_process';
import type { Duplex } from 'node:stream';
import { UserError } from '../errors.js';
import { overPipes } from '../gdb/transport.js';
import { guestBehind } from '../launch/attached-guest.js';
import type { Guest } from '../target/guest.js';
import { argumentsToRun, nameOfWay, type Way } from './backends.js';
import { BOOTSTRAP, type Order, packParcel, READY } from './bundle.js';

export interface ViaOptions extends Order {
  way: Way;
}

/** The terminal's Ctrl-C is for ohmscope alone, but ssh must keep the terminal to ask for a password. */
function start(way: Way) {
  const args = argumentsToRun(way, BOOTSTRAP);
  if (process.platform === 'win32') return spawn(way.tool, args, { windowsHide: way.tool !== 'ssh' });
  if (way.tool === 'ssh') return spawn('/bin/sh', ['-c', 'trap "" INT; exec ssh "$@"', 'sh', ...args]);
  return spawn(way.tool, args, { detached: true });
}

function becomesReady(stream: Duplex): Promise<boolean> {
  return new Promise((resolve) => {
    let tail = '';
    const listen = (chunk: Buffer) => {
      tail = (tail + chunk.toString('latin1')).slice(-READY.length);
      if (tail !== READY) return;
      stream.off('data', listen);
      resolve(true);
    };
    stream.on('data', listen).once('end', () => resolve(false));
  });
}

export async function openViaGuest({ way, ...order }: ViaOptions): Promise<Guest> {
  const parcel = packParcel(order);
  const child = start(way);
  const transport = { ...overPipes(child, nameOfWay(way)), stderr: undefined };
  transport.stream.write(parcel);
  if (await becomesReady(transport.stream)) return guestBehind(transport, {});
  const words = await transport.lastWords();
  await transport.close();
  const cure = way.tool === 'ssh' && child.exitCode === 255 ? `Check that \`ssh ${way.host}\` works.` : undefined;
  throw new UserError(`The guest could not be started via ${transport.name}.\n${words}`, cure);
}
