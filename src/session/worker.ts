// The probe on a thread of its own: a frame takes tens of milliseconds, and a quantum ten.
import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../errors.js';
import type { LiveRun } from '../trace/live.js';
import { EventPacker } from '../trace/packed-events.js';
import { openRun } from './open-run.js';
import type { FromProbe, ToProbe, WorkerSetup } from './worker-messages.js';

/** Events travel in batches, since each message wakes the other thread. */
const BATCH_MS = 40;
/** After a batch this large, the next may wait longer: the screen is then drawn less often anyway. */
const DENSE = { events: 500, batchMs: 150 };

const post = (message: FromProbe) => parentPort?.postMessage(message);

const batch = new EventPacker();
let batchMs = BATCH_MS;
let batchTimer: NodeJS.Timeout | undefined;

function flush(): void {
  clearTimeout(batchTimer);
  batchTimer = undefined;
  batchMs = batch.count >= DENSE.events ? DENSE.batchMs : BATCH_MS;
  if (batch.count > 0) post({ kind: 'events', events: batch.take() });
}

async function obey(probe: LiveRun, message: ToProbe): Promise<void> {
  if (message.kind === 'command') probe.send(message.command);
  else if (message.kind === 'query') {
    const { ticket, name, args } = message;
    try {
      const answer = await Reflect.apply(probe[name], probe, args);
      flush();
      post({ kind: 'answer', ticket, answer });
    } catch (error) {
      post({ kind: 'answer', ticket, failure: messageOf(error) });
    }
  } else if (message.kind === 'close') {
    await probe.close();
    post({ kind: 'closed' });
  } else {
    probe.start({
      events(events) {
        for (const event of events) batch.add(event);
        batchTimer ??= setTimeout(flush, batchMs);
      },
      status(status) {
        flush();
        post({ kind: 'status', status });
      },
      progress: (progress) => post({ kind: 'progress', progress }),
    });
  }
}

try {
  const { spec, options } = workerData as WorkerSetup;
  const probe = await openRun(spec, options);
  parentPort?.on('message', (message: ToProbe) => obey(probe, message));
  post({ kind: 'opened', header: probe.header });
} catch (error) {
  post({ kind: 'failed', message: messageOf(error) });
}
