// What `--seed` and `--schedule` mean for a run.
import { UserError } from '../errors.js';
import type { ClockOptions } from '../probe/options.js';
import type { Schedule } from '../trace/schedule.js';

export interface ClockRequest {
  /** Run on the virtual clock. The same seed gives the same run. */
  seed?: number;
  /** Replay a schedule that `explore` found: the path of its file, or the schedule itself. */
  schedule?: string | Schedule;
  args?: string[];
  /** In microseconds, for programs on ohmthread. */
  quantum?: number;
}

/** `clock` is undefined for the real timer. A schedule brings its own arguments and quantum. */
export async function settleClock(
  request: ClockRequest,
): Promise<{ clock?: ClockOptions; args: string[]; quantumUs?: number }> {
  const { seed, args = [], quantum } = request;
  if (seed !== undefined && !(Number.isSafeInteger(seed) && seed >= 0)) {
    throw new UserError(`The seed is ${seed}.`, 'Give a whole number from 0 on.');
  }
  if (request.schedule === undefined)
    return { clock: seed === undefined ? undefined : { seed }, args, quantumUs: quantum };
  if (seed !== undefined) throw new UserError('A schedule has its own seed.', 'Give either a seed or a schedule.');

  const { parseSchedule, readSchedule } = await import('../trace/schedule.js');
  const schedule =
    typeof request.schedule === 'string'
      ? readSchedule(request.schedule)
      : parseSchedule(request.schedule, 'The `schedule` option');
  if (args.length > 0 && JSON.stringify(args) !== JSON.stringify(schedule.args)) {
    const made = schedule.args.length > 0 ? `with the arguments ${schedule.args.join(' ')}` : 'without arguments';
    throw new UserError(`The schedule was made ${made}.`, 'Leave the arguments out, and its own are used.');
  }
  if (quantum !== undefined && quantum !== schedule.quantum) {
    throw new UserError('The schedule was made with another quantum.', 'Leave the quantum out, and its own is used.');
  }
  return { clock: { seed: schedule.seed, schedule }, args: schedule.args, quantumUs: schedule.quantum };
}
