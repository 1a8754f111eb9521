// What `explore` says while it searches.

import type { Tally } from '../explore/find-failure.js';
import { ERASE_LINE } from '../text.js';
import { grouped, plural } from '../trace/words.js';
import { tell } from './guest-options.js';

const PROGRESS_MS = 100;
const MINUTE_MS = 60_000;
/** The first runs are slower than the rest, so a shorter time does not give the pace. */
const PACE_KNOWN_AFTER_MS = 5000;

/** Undefined until the pace is known, and when less than a minute is left. */
export function timeLeft(schedules: number, runs: number, searchedMs: number): string | undefined {
  if (schedules === 0 || searchedMs < PACE_KNOWN_AFTER_MS) return undefined;
  const minutes = ((runs - schedules) * searchedMs) / schedules / MINUTE_MS;
  if (minutes < 1) return undefined;
  return minutes < 120 ? plural(Math.round(minutes), 'minute') : plural(Math.round(minutes / 60), 'hour');
}

function progressText({ stage, schedules, places }: Tally, runs: number, left: string | undefined): string {
  if (stage === 'starting') return 'running the program undisturbed';
  if (stage === 'shrinking') return `schedule ${grouped(schedules)} fails; taking ticks out of it`;
  const tried = `schedule ${grouped(schedules)} of ${grouped(runs)}, ticks at ${plural(places, 'place')}`;
  return left ? `${tried}, about ${left} left` : tried;
}

/** Returns the function that stops it. A long search is announced without a terminal too, or it would look stuck. */
export function showProgress(tally: Readonly<Tally>, runs: number, sameOutput: boolean): () => void {
  const draw = (text: string) => process.stderr.isTTY && process.stderr.write(ERASE_LINE + text);
  if (process.stderr.isTTY) tell(`Running the program up to ${grouped(runs)} times, with your rights. Ctrl-C stops.`);
  let searchedMs = 0;
  let lastTime = performance.now();
  let hasAnnounced = false;
  const timer = setInterval(() => {
    const now = performance.now();
    if (tally.stage === 'searching') searchedMs += now - lastTime;
    lastTime = now;
    const left = timeLeft(tally.schedules, runs, searchedMs);
    if (left && !hasAnnounced) {
      hasAnnounced = true;
      draw('');
      tell(`At this pace the search takes about ${left}. Give the program less to do, or lower --runs.`);
      if (!sameOutput) tell('If a wrong result is only printed, start again with --same-output.');
    }
    draw(progressText(tally, runs, left));
  }, PROGRESS_MS);
  return () => {
    clearInterval(timer);
    draw('');
  };
}
