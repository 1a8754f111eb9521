// What a run's events carry only for those who will look at its threads later: in a replay, or in a live run's past.
import type { Parts } from '../parts.js';
import { ArgumentRecorder } from './argument-recorder.js';
import { CallerRecorder } from './caller-recorder.js';
import { SourceRecorder } from './source-recorder.js';
import { VariableRecorder } from './variable-recorder.js';

export function recordReplayDetails(parts: Parts): void {
  const { target, events, threads, instruments, options, sampler } = parts;
  const source = new SourceRecorder(target.space, events, options.source !== false);
  const callers = new CallerRecorder(target, events, sampler);
  const args = new ArgumentRecorder(parts);
  const variables = options.exact ? new VariableRecorder(parts) : undefined;
  if (variables) instruments.add(variables);
  events.completePlace = (place, address) => source.complete(place, address);
  threads.observer = {
    identified: (thread, entry) => args.request(thread, entry),
    seen(thread, entry, frames, hasBacktrace) {
      if (!hasBacktrace) callers.record(thread, entry, frames);
      variables?.record(thread);
      args.confirm();
    },
  };
}
