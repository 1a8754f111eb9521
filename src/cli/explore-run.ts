// `ohmscope explore`, once its arguments are parsed.
import { fstatSync } from 'node:fs';
import { basename, extname, resolve } from 'node:path';
import { messageOf } from '../errors.js';
import { DEFAULT_RUNS, exploreProgram } from '../explore/explore.js';
import type { Tally } from '../explore/find-failure.js';
import { summaryOf } from '../explore/summary.js';
import { statusOfSignal, stoppingOnSignals } from '../signals.js';
import { printable, printableLines, shellWord } from '../text.js';
import { checkScheduleTarget, type Schedule, writeSchedule } from '../trace/schedule.js';
import type { ExploreCommandOptions } from './explore.js';
import { showProgress } from './explore-progress.js';
import { buildSettingsFrom, splitOperands, tell } from './guest-options.js';

/** The schedule holds the arguments and the quantum, but not how to build. */
function replayCommand(program: string[], options: ExploreCommandOptions, path: string): string {
  const { includeDir: I, define: D, libraryDir: L, library: l } = options;
  const flags = Object.entries({ I, D, L, l }).flatMap(([flag, values = []]) =>
    values.map((value) => `-${flag}${value}`),
  );
  return ['ohmscope', 'run', ...program, ...flags, '--schedule', path].map(shellWord).join(' ');
}

/** The story is still worth telling when its schedule cannot be kept. */
function save(path: string, schedule: Schedule): string | undefined {
  try {
    writeSchedule(path, schedule);
    return path;
  } catch (error) {
    tell(`ohmscope: ${messageOf(error)}`);
    return undefined;
  }
}

export async function explore(operands: string[], options: ExploreCommandOptions): Promise<number> {
  const { program, args } = splitOperands(operands);
  const { runs = DEFAULT_RUNS, seed, sameOutput, jobs, quantum, qemu } = options;
  const [first = '.'] = program;
  const path = options.output ?? `${basename(resolve(first), extname(first))}.schedule`;
  checkScheduleTarget(path);

  const abort = new AbortController();
  const settings = { ...buildSettingsFrom(options), args, runs, seed, sameOutput, jobs, quantum, qemu };
  // Only a file can be read again by every run.
  const input = fstatSync(0).isFile() ? 0 : undefined;
  let stopProgress: (() => void) | undefined;
  const onStart = (tally: Tally) => {
    stopProgress = showProgress(tally, runs, sameOutput ?? false);
  };
  const result = await stoppingOnSignals(
    (signal) => abort.abort(signal),
    () =>
      exploreProgram(program, { ...settings, abortSignal: abort.signal }, { input, onBuildProgress: tell, onStart }),
  ).finally(() => stopProgress?.());

  const scheduleFile = result.failure && save(path, result.failure.schedule);
  const replay = scheduleFile
    ? `\n\nTo watch it happen:\n  ${printable(replayCommand(program, options, scheduleFile))}`
    : '';
  const hint =
    result.failure || sameOutput ? '' : '\nA wrong result that is only printed counts as a failure with --same-output.';
  process.stdout.on('error', () => {});
  process.stdout.write(
    `${options.json ? printableLines(JSON.stringify({ ...result, scheduleFile }, null, 2)) : summaryOf(result) + replay + hint}\n`,
  );
  if (result.failure) return 1;
  return result.isInterrupted ? statusOfSignal(abort.signal.reason) : 0;
}
