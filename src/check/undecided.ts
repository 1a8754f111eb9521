// Why a run with no finding is not clean either, and what to do about it.
import { UserError } from '../errors.js';
import type { CheckResult } from './finding.js';
import type { Run } from './rule.js';
import { whereItStands } from './stalled.js';
import { othersAlive, who } from './threads.js';
import { listed } from './words.js';

const LAST_OUTPUT_LINES = 5;
const MOST_SHOWN = 4;

function withoutSwitch(run: Run): [problem: string, cure: string] {
  const { state, progress } = run;
  const others = othersAlive(run);
  const isBundled = state.runtime?.kind === 'ohmthread';
  if (state.end?.how === 'exit' && others.length > 0) {
    return [
      `${state.end.at === undefined || !run.names.place(state.end.at)?.file ? 'main returned' : 'the program exited'} before ${listed(others.map(who), MOST_SHOWN)} had run.`,
      'The process ends with main, so let main wait for its threads, as with a join.',
    ];
  }
  const problem = `no switch between threads was seen. ${state.end?.how === 'exit' ? '' : whereItStands(run)}`.trim();
  if (isBundled) return [problem, 'The program must create a thread and let it run.'];
  const options =
    state.runtime?.kind === 'exercise' ? '' : ' If it does switch, see --signal, --current and --switch-at.';
  const tick = progress.standstill?.latest.tick;
  if (tick?.blocked && tick.pending) return [problem, `A tick is waiting, so unblock ${tick.signal} on every path.`];
  if (progress.ticks > 0 || progress.hasEnteredHandler)
    return [problem, `Ticks came, but the handler picked no other thread.${options}`];
  return [problem, `The program must start its timer, or yield, and run long enough to switch.${options}`];
}

export function whyUndecided(run: Run, { stalled }: CheckResult): UserError {
  const lines = run.state.output.slice(-LAST_OUTPUT_LINES).map(({ text }) => `\n  ${text.slice(0, 200)}`);
  const output = lines.length > 0 ? ` The program's last output was:${lines.join('')}` : '';
  if (run.state.seq > 0 && stalled) {
    return new UserError(
      `No verdict. ${stalled}${output}`,
      'If the program is only slow or asleep there, give it more time with --duration.',
    );
  }
  const noEvidence = ['no rule had evidence.', 'Let it run longer, and skip fewer rules.'];
  const [problem, cure] = run.state.seq === 0 ? withoutSwitch(run) : noEvidence;
  return new UserError(`Nothing could be checked: ${problem}${output}`, cure);
}
