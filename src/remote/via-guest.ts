// A guest that is built and run on another machine, with the remote agent at the other end of a pipe.
import type { Duplex } from 'node:stream';
import { UserError } from '../errors.js';
import { overPipes } from '../gdb/transport.js';
import { guestBehind } from '../launch/attached-guest.js';
import { adviceOn } from '../launch/program-sources.js';
import { readProgram } from '../launch/read-program.js';
import type { Guest } from '../target/guest.js';
import { isBuildInput } from '../toolchain/inputs.js';
import { type Backend, nameOfBackend, runRemotely } from './backends.js';
import { BOOTSTRAP, packBundle, READY, type RemoteLaunch } from './bundle.js';

export interface ViaOptions extends RemoteLaunch {
  backend: Backend;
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

export async function openViaGuest({ backend, ...launch }: ViaOptions): Promise<Guest> {
  const executable = launch.programs.find((path) => !isBuildInput(path));
  // It is read here, because this machine has its debug file and its sources.
  const program = executable === undefined ? undefined : await readProgram(executable);
  const advice = executable !== undefined && program && adviceOn(executable, program);
  const bundle = packBundle(launch);
  const child = runRemotely(backend, BOOTSTRAP);
  const transport = { ...overPipes(child, nameOfBackend(backend)), stderr: undefined };
  transport.stream.write(bundle);
  if (await becomesReady(transport.stream)) return { ...(await guestBehind(transport, { program })), ...advice };
  const words = await transport.stderrTail();
  await transport.close();
  const cure =
    backend.tool === 'ssh' && child.exitCode === 255 ? `Check that \`ssh ${backend.host}\` works.` : undefined;
  throw new UserError(`The guest could not be started via ${transport.name}.\n${words}`, cure);
}
