// A live run whose probe is on another thread.
import { Worker } from 'node:worker_threads';
import { messageOf, UserError } from '../errors.js';
import { packagePath } from '../paths.js';
import type { LiveListener, LiveQueries, LiveRun } from '../trace/live.js';
import { unpackEvents } from '../trace/packed-events.js';
import { disableOptimizingJit, reconsiderOptimizingJit } from './optimizing-jit.js';
import type { FromProbe, ToProbe, WorkerSetup } from './worker-messages.js';

/** Left alone, V8 keeps enlarging it for minutes. In a smaller one, the collections slow a guest that yields often. */
const YOUNG_HEAP_MB = 24;

export function openThreadedRun(setup: WorkerSetup): Promise<LiveRun> {
  const descriptors = { trackUnmanagedFds: false };
  const worker = new Worker(packagePath('dist', 'probe-worker.js'), {
    workerData: { ...setup, ...descriptors },
    ...descriptors,
    resourceLimits: { maxYoungGenerationSizeMb: YOUNG_HEAP_MB },
  });
  // After a change of flags Node compiles its own modules anew, which would double the time that the worker takes to start.
  worker.once('online', disableOptimizingJit);
  const post = (message: ToProbe) => worker.postMessage(message);
  const exited = new Promise<void>((resolve) => worker.once('exit', () => resolve()));
  const queries = new Map<number, { resolve(answer: unknown): void; reject(error: Error): void }>();
  let tickets = 0;
  let listener: LiveListener | undefined;
  let t = 0;

  const query = <Name extends keyof LiveQueries>(name: Name) =>
    ((...args: unknown[]) =>
      new Promise((resolve, reject) => {
        queries.set(++tickets, { resolve, reject });
        post({ kind: 'query', ticket: tickets, name, args });
      })) as LiveQueries[Name];

  const controls: Omit<LiveRun, 'header'> = {
    start(given) {
      listener = given;
      post({ kind: 'start' });
    },
    send: (command) => post({ kind: 'command', command }),
    inspect: query('inspect'),
    print: query('print'),
    complete: query('complete'),
    points: query('points'),
    addPoint: query('addPoint'),
    removePoints: query('removePoints'),
    type: query('type'),
    close() {
      post({ kind: 'close' });
      return exited;
    },
  };

  return new Promise((resolve, reject) => {
    worker.on('error', (error) => {
      reject(error);
      listener?.events([{ type: 'end', t, how: 'lost', message: `The probe failed: ${messageOf(error)}` }]);
      listener?.status({ state: 'ended' });
    });
    worker.on('message', (message: FromProbe) => {
      if (message.kind === 'opened') resolve({ header: message.header, ...controls });
      else if (message.kind === 'failed') reject(new UserError(message.message));
      else if (message.kind === 'status') listener?.status(message.status);
      else if (message.kind === 'progress') listener?.progress?.(message.progress);
      else if (message.kind === 'closed') worker.terminate();
      else if (message.kind === 'events') {
        const events = unpackEvents(message.events);
        t = events.at(-1)?.t ?? t;
        reconsiderOptimizingJit(events);
        listener?.events(events, message.events);
      } else {
        const asker = queries.get(message.ticket);
        queries.delete(message.ticket);
        if (message.failure === undefined) asker?.resolve(message.answer);
        else asker?.reject(new Error(message.failure));
      }
    });
  });
}
