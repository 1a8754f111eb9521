// `ohmscope serve` from start to end: where it listens, what it says, and how it exits.
import { type Address, formatAddress, parseAddress } from '../gdb/address.js';
import { signalName } from '../gdb/signals.js';
import type { Stop } from '../gdb/stop-reply.js';
import type { LaunchOptions } from '../launch/qemu.js';
import { isExposed, listen, requireConsent } from '../serve/listen.js';
import { type Serving, serveOverStdio, startServing } from '../serve/serve.js';
import { defaultSocketPath } from '../serve/sockets.js';
import { statusOfSignal, stoppingOnSignals } from '../signals.js';
import { printable } from '../text.js';
import { PassThrough } from './pass-through.js';

export interface Listening {
  listen?: string;
  allowRemote?: boolean;
  stdio?: boolean;
}

const say = (message: string) => process.stderr.write(`ohmscope: ${printable(message)}\n`);

function report(end: Stop): number {
  say(
    `The guest ${end.kind === 'exited' ? `exited with status ${end.status}` : `was killed by ${signalName(end.signal)}`}`,
  );
  return end.kind === 'exited' ? end.status : statusOfSignal(signalName(end.signal));
}

function passOutputThrough({ output }: Serving): PassThrough {
  const passThrough = new PassThrough((isHeld) => output.holdFor('own streams', isHeld));
  output.listen(passThrough.add);
  output.holdFor('client', false);
  return passThrough;
}

async function serveAt(launch: LaunchOptions, wanted: Address, stopped: Promise<number>): Promise<number> {
  const { server, address } = await listen(wanted);
  const starting = startServing({ ...launch, owned: false, onProgress: say });
  server.on('connection', (socket) => {
    socket.on('error', () => {}).unref();
    starting.then(({ relay }) => relay.accept(socket)).catch(() => socket.destroy());
  });
  try {
    const serving = await starting;
    const passThrough = passOutputThrough(serving);
    const where = formatAddress(address);
    if (isExposed(address)) say(`Warning: anyone who can reach ${where} can run any code as you.`);
    say(`Serving at ${where}`);
    say(`Watch it with \`ohmscope attach ${where}\`, or in gdb with \`target remote ${where}\``);
    const outcome = await Promise.race([serving.ended, stopped]).finally(serving.close);
    passThrough.flush();
    return typeof outcome === 'number' ? outcome : report(outcome);
  } finally {
    server.close();
  }
}

/** Returns the exit status, which is the guest's own if it ends by itself. */
export async function serve(launch: LaunchOptions, options: Listening): Promise<number> {
  if (options.stdio) {
    await serveOverStdio(await startServing({ ...launch, stdin: 'empty', owned: true, onProgress: () => {} }));
    return 0;
  }
  const address = parseAddress(options.listen ?? defaultSocketPath(launch.program));
  requireConsent(address, options.allowRemote ?? false);
  let stop = (_signal: string) => {};
  const stopped = new Promise<number>((resolve) => {
    stop = (signal) => resolve(statusOfSignal(signal));
  });
  return stoppingOnSignals(stop, () => serveAt(launch, address, stopped));
}
