import { printable } from '../../text.js';
import { Model } from '../model.js';
import type { ThreadModel } from '../state.js';
import type { ExporterFactory } from './exporter.js';
import { Labels } from './labels.js';

/** An apostrophe keeps a spreadsheet from running a formula, also where it splits cells at semicolons. */
export function csvCell(text: string): string {
  const inert = printable(text).replace(/(^|;)(?=[\s"]*[=+\-@])/g, "$1'");
  return /[",;]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

export const csv: ExporterFactory = (_trace, { fromUs, toUs }, write) => {
  const labels = new Labels(csvCell);
  let startedUs = 0;
  let ended: { thread: ThreadModel; us: number } | undefined;
  const model = new Model(
    (thread, activity, t, reason) => {
      if (reason) ended = { thread, us: t - startedUs };
      if (activity === 'running') startedUs = t;
    },
    { fields: false, registers: true, latestSwitches: false },
  );
  write('seq,time_us,from,to,reason,from_function,to_function,slice_us,from_location\n');
  return {
    apply(event) {
      labels.apply(event);
      model.apply(event);
      if (event.type !== 'switch' || event.t < fromUs || event.t > toUs) return;
      const { seq, t, from, to, reason } = event;
      const functions = `${labels.text(ended?.thread.name ?? '')},${labels.text(model.state.threads.get(to)?.name ?? '')}`;
      const location = ended?.thread.at ? labels.address(ended.thread.at) : '';
      write(`${seq},${t},${from},${to},${reason},${functions},${ended?.us ?? ''},${location}\n`);
    },
    finish() {},
  };
};
