// Chrome's trace event format, which Perfetto and Chrome's DevTools open.
import { printable, printableLines } from '../../text.js';
import type { Reason, TraceEvent } from '../events.js';
import { Model } from '../model.js';
import type { ThreadModel } from '../state.js';
import { waitLabel } from '../words.js';
import type { ExporterFactory } from './exporter.js';
import { Labels } from './labels.js';

const pid = 1;

const onTrack = (ts: number, { life }: ThreadModel) => `"cat":"sched","ts":${ts},"pid":${pid},"tid":${life}`;

interface Slice {
  thread: ThreadModel;
  ts: number;
  /** The members that say where it starts, which its flows repeat. */
  start: string;
}

export const perfetto: ExporterFactory = ({ header }, { fromUs, toUs }, write) => {
  const labels = new Labels((text) => JSON.stringify(printable(text)));
  const emit = (record: object) => write(`,\n${JSON.stringify(record)}`);
  // The three records of each switch are written as text, which is several times quicker.
  const emitText = (members: string) => write(`,\n{${members}}`);
  let running: Slice | undefined;
  /** The slice that ended last, if it is in the range. */
  let previous: Slice | undefined;

  // A track is a life, not an id: ids are reused, and Perfetto reads a tid of 0 as the pid.
  function nameTrack({ id, life: tid, name, bornAt }: ThreadModel) {
    if (bornAt > toUs || model.state.t < fromUs) return;
    emit({
      ph: 'M',
      name: 'thread_name',
      cat: '__metadata',
      ts: 0,
      pid,
      tid,
      args: { name: `${id} ${printable(name)}` },
    });
  }

  function endSlice(t: number, reason?: Reason) {
    previous = running && t >= fromUs && running.ts <= toUs ? running : undefined;
    running = undefined;
    if (!previous) return;
    const { thread, ts, start } = previous;
    let args = `"thread":${thread.id}`;
    if (reason) args += `,"reason":"${reason}"`;
    if (reason && thread.at) args += `,"at":${labels.address(thread.at)}`;
    if (thread.wait) args += `,"wait":${labels.text(waitLabel(thread.wait))}`;
    emitText(`"ph":"X","name":${labels.text(thread.name)},${start},"dur":${t - ts},"args":{${args}}`);
  }

  const model = new Model(
    (thread, activity, t, reason) => {
      if (reason) endSlice(t, reason);
      if (activity === 'running') running = { thread, ts: t, start: onTrack(t, thread) };
      // The name is final only now.
      if (activity === 'absent') nameTrack(thread);
    },
    { fields: false, registers: true, latestSwitches: false },
  );

  function annotate(event: TraceEvent) {
    const ts = event.t;
    if (event.type === 'switch' && previous && running) {
      // A flow binds to the slices whose ts, pid, tid and cat it repeats.
      const flow = `"id":${event.seq},"name":"${event.reason}"`;
      emitText(`"ph":"s",${flow},${previous.start}`);
      emitText(`"ph":"f","bp":"e",${flow},${running.start}`);
    } else if (event.type === 'output') {
      const tid = model.state.threads.get(event.thread ?? Number.NaN)?.life ?? pid;
      emit({
        ph: 'i',
        s: 't',
        name: event.stream,
        cat: 'output',
        ts,
        pid,
        tid,
        args: { text: printableLines(event.text) },
      });
    } else if (event.type === 'watch' && /^-?\d+(\.\d+)?$/.test(event.value)) {
      emit({
        ph: 'C',
        name: printable(event.name),
        cat: 'watch',
        ts,
        pid,
        tid: pid,
        args: { value: Number(event.value) },
      });
    }
  }

  const process = { ph: 'M', name: 'process_name', cat: '__metadata', ts: 0, pid, tid: pid };
  write(`{"displayTimeUnit":"ms","traceEvents":[\n`);
  write(JSON.stringify({ ...process, args: { name: printable(header.program) } }));
  return {
    apply(event) {
      labels.apply(event);
      model.apply(event);
      if (event.t >= fromUs && event.t <= toUs) annotate(event);
    },
    finish() {
      endSlice(model.state.t);
      for (const thread of model.state.threads.values()) nameTrack(thread);
      write('\n]}\n');
    },
  };
};
