// The process that faults.live.test.ts puts under limits.
import { writeSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { createHistory } from '../../src/trace/run-history.js';
import { TraceWriter } from '../../src/trace/writer.js';
import { HEADER, turns } from './helpers.js';

const [task, argument = ''] = process.argv.slice(2);
const events = turns(40_000);

if (task === 'write') {
  const writer = TraceWriter.open(argument, HEADER);
  try {
    // Too few at a time for the writer to flush because of their number.
    while (events.length > 0) {
      writer.write(events.splice(0, argument.endsWith('.gz') ? 80 : 20));
      await setTimeout(60);
    }
  } catch (error) {
    console.log(String(error));
  }
  writer.close();
} else {
  const history = createHistory(HEADER);
  history.append(events);
  writeSync(1, `${history.stateAt(100).seq} ${[...history.events()].length}`);
  if (argument === 'die') process.kill(process.pid, 'SIGKILL');
}
