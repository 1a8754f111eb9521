// `ohmscope grade`, once its arguments are parsed.
import { gradesAsCsv } from '../grade/csv.js';
import { type Grade, isSound } from '../grade/grade.js';
import { gradeClass } from '../grade/grade-class.js';
import { findSubmissions } from '../grade/submissions.js';
import { parseBackend, prepareBackend } from '../remote/backends.js';
import { statusOfSignal, stoppingOnSignals } from '../signals.js';
import { ERASE_LINE, printableLines } from '../text.js';
import { toStdout } from '../trace/export/destination.js';
import { timeSpan } from '../trace/words.js';
import type { GradeCommandOptions } from './grade.js';
import { gradesAsText } from './grade-text.js';
import { buildSettingsFrom, tell } from './guest-options.js';

const BAR_CELLS = 30;
const NO_SANDBOX =
  'Warning: QEMU is no sandbox. Each submission runs with your rights; --via docker or --via podman confines it.';

const FORMATS = {
  table: gradesAsText,
  csv: gradesAsCsv,
  // JSON escapes only some of the characters that a terminal obeys.
  json: (grades: Grade[]) => `${printableLines(JSON.stringify(grades, null, 2))}\n`,
};

function progressBar(done: number, all: number, elapsedMs: number): string {
  const filled = Math.floor((BAR_CELLS * done) / all);
  const left = done > 0 ? `, about ${timeSpan((1000 * elapsedMs * (all - done)) / done)} left` : '';
  return `${'█'.repeat(filled)}${'░'.repeat(BAR_CELLS - filled)} ${done} of ${all}${left}`;
}

export async function grade(folder: string, options: GradeCommandOptions): Promise<number> {
  const { submissions, isClass } = findSubmissions(folder);
  const via = options.via ?? (process.env.OHMSCOPE_VIA || undefined);
  const backend = via === undefined ? undefined : parseBackend(via);
  if (backend) await prepareBackend(backend, tell);
  if (backend?.tool !== 'docker' && backend?.tool !== 'podman') tell(NO_SANDBOX);

  const startedAt = performance.now();
  const show = (text: string) => process.stderr.isTTY && process.stderr.write(ERASE_LINE + text);
  let done = 0;
  const onGrade = () => show(progressBar(++done, submissions.length, performance.now() - startedAt));
  show(progressBar(0, submissions.length, 0));
  const { skip, seed, jobs, qemu } = options;
  const abort = new AbortController();
  const settings = { skip, seed, jobs, qemu, backend, build: buildSettingsFrom(options), onGrade, abort: abort.signal };
  const grades = await stoppingOnSignals(
    (signal) => abort.abort(signal),
    () => gradeClass(submissions, settings),
  ).finally(() => show(''));

  if (grades.length > 0) await toStdout([FORMATS[options.format](grades)]);
  if (!abort.signal.aborted) return isClass || grades.every(isSound) ? 0 : 1;
  tell(`Stopped after ${grades.length} of ${submissions.length} submissions.`);
  return statusOfSignal(abort.signal.reason);
}
