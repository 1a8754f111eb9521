// The schedule file that `ohmscope explore` writes and `--schedule` replays.
import { readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import * as z from 'zod';
import { UserError } from '../errors.js';
import { fileError } from './file-errors.js';

export const SCHEDULE_FORMAT = 'ohmscope-schedule';
export const SCHEDULE_VERSION = 1;
/** As in guest/vclock/vclock.h. */
export const MOST_TICKS = 8192;
export const LONGEST_TICK_DELAY_US = 3600e6;

const LARGEST_FILE_BYTES = 4 << 20;
const MAKE_ANEW = 'Make a new one with `ohmscope explore`.';

export interface Schedule {
  format: typeof SCHEDULE_FORMAT;
  version: typeof SCHEDULE_VERSION;
  /** The sources and macros, for the reader. */
  program: string;
  /** Of the compiled code, since the steps are counted in that. */
  fingerprint: string;
  args: string[];
  /** ohmthread's time slice in microseconds, if it was set. */
  quantum?: number;
  /** What goes wrong, for the reader. */
  failure: string;
  seed: number;
  /** The step from which the program's timer ticks by itself as well. */
  timerFrom: number;
  /** How many microseconds the failing run took, on its own clock. */
  duration?: number;
  /** How many microseconds each of the ticks takes, if they take time. */
  delay?: number;
  /** In rising order. Only `step` decides anything. */
  ticks: { step: number; thread?: number; at?: string }[];
}

const count = z.int().nonnegative();
const shape: z.ZodType<Schedule> = z.object({
  format: z.literal(SCHEDULE_FORMAT),
  version: z.literal(SCHEDULE_VERSION),
  program: z.string(),
  fingerprint: z.string(),
  args: z.array(z.string().refine((text) => !text.includes('\0'), 'an argument cannot hold a NUL')),
  quantum: z.int().positive().optional(),
  failure: z.string(),
  seed: count,
  timerFrom: count,
  duration: count.optional(),
  delay: z.int().positive().max(LONGEST_TICK_DELAY_US).optional(),
  ticks: z
    .array(z.object({ step: z.int().positive(), thread: count.optional(), at: z.string().optional() }))
    .max(MOST_TICKS)
    .refine(
      (ticks) => ticks.every(({ step }, index) => step > (ticks[index - 1]?.step ?? 0)),
      'the steps must rise from one tick to the next',
    ),
});

/** `name` is what messages call it. */
export function parseSchedule(data: unknown, name: string): Schedule {
  const { format, version } = Object(data);
  if (format !== SCHEDULE_FORMAT) throw new UserError(`${name} is not a schedule.`, MAKE_ANEW);
  if (Number.isInteger(version) && version > SCHEDULE_VERSION) {
    throw new UserError(
      `${name} has version ${version} of the schedule format, and this ohmscope reads version ${SCHEDULE_VERSION}.`,
      'Update ohmscope, or make a new schedule with `ohmscope explore`.',
    );
  }
  const parsed = shape.safeParse(data);
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  throw new UserError(`${name} is damaged at ${issue?.path.join('.')}: ${issue?.message}.`, MAKE_ANEW);
}

function readText(path: string): string {
  try {
    const stats = statSync(path);
    if (!stats.isFile() || stats.size > LARGEST_FILE_BYTES) return '';
    // Editors on Windows add a byte-order mark, which the decoder drops, and may save as UTF-16.
    const bytes = readFileSync(path);
    return new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes);
  } catch (error) {
    throw fileError('read', path, error);
  }
}

export function readSchedule(path: string): Schedule {
  const text = readText(path);
  let data: unknown;
  try {
    data = JSON.parse(text);
  } catch {
    if (text.includes(SCHEDULE_FORMAT)) throw new UserError(`${path} is damaged: it is not valid JSON.`, MAKE_ANEW);
  }
  return parseSchedule(data, path);
}

/** An earlier schedule may be replaced, and nothing else. */
export function checkScheduleTarget(path: string): void {
  if (!statSync(path, { throwIfNoEntry: false })) return;
  if (new RegExp(`^\\{\\s*"format": *"${SCHEDULE_FORMAT}"`).test(readText(path))) return;
  throw new UserError(`${path} exists, and is not a schedule.`, 'Give -o another name.');
}

/** JSON, with a line for each tick. */
export function writeSchedule(path: string, { ticks, ...head }: Schedule): void {
  checkScheduleTarget(path);
  const members = Object.entries(head).filter(([, value]) => value !== undefined);
  const lines = members.map(([name, value]) => `  "${name}": ${JSON.stringify(value)},\n`);
  const tickLines = ticks.map((tick) => `\n    ${JSON.stringify(tick)}`);
  const draft = `${path}.${process.pid}.part`;
  try {
    writeFileSync(draft, `{\n${lines.join('')}  "ticks": [${tickLines.join(',')}\n  ]\n}\n`);
    renameSync(draft, path);
  } catch (error) {
    if (statSync(draft, { throwIfNoEntry: false })) rmSync(draft);
    throw fileError('write', path, error);
  }
}
