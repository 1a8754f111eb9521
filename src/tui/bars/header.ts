// The two rows above every view.
import type { Scene } from '../components/scene.js';
import type { MouseEvent } from '../session/input.js';
import type { Player } from '../session/player.js';
import { VIEWS } from '../session/session.js';
import { dim, keyName } from '../text/describe.js';
import { type Content, clip, join, type Line, span, spread, widthOf } from '../text/line.js';
import { ACCENT, BAD, BOLD, GOOD, INVERSE, mix, type Style, WARNING } from '../text/theme.js';
import { clock, duration } from '../text/units.js';
import { stalledForUs, waitsForInput, wholeSeconds } from './activity.js';

const badge = (text: string, style: Style): Content => span(` ${text} `, mix(BOLD, INVERSE, style));
const RATE_WINDOW_US = 1e6;

function liveMode(scene: Scene): Content {
  const stalledUs = stalledForUs(scene);
  const isWaiting = waitsForInput(scene) && (stalledUs !== undefined || scene.session.player.progress?.t !== undefined);
  if (isWaiting) return span('○ waits for input', mix(BOLD, WARNING));
  return stalledUs
    ? span(`○ no switch for ${wholeSeconds(stalledUs)}`, mix(BOLD, WARNING))
    : span('● live', mix(BOLD, GOOD));
}

function mode(scene: Scene): Content {
  const { session, state } = scene;
  const { player, source } = session;
  const motion = player.moving ? span('▶ playing', GOOD) : span('▌▌paused', WARNING);
  const end = source.history.complete ? '■ end' : 'reading…';
  if (!source.live) return [badge('REPLAY', WARNING), ' ', player.atPresent ? end : motion];
  if (!player.atPresent) return [badge('HISTORY', WARNING), ' ', motion];
  if (player.guestAlive) return player.moving ? liveMode(scene) : span('▌▌paused', mix(BOLD, WARNING));
  if (state.end?.how === 'signal') return span('✗ crashed', mix(BOLD, BAD));
  return state.end?.how === 'lost' ? span('✗ disconnected', mix(BOLD, BAD)) : span('■ ended', BOLD);
}

function speed({ speed, atPresent }: Player): Content {
  if ('switchesPerSecond' in speed) return span(`slow ${speed.switchesPerSecond}/s`, WARNING);
  return (!atPresent || speed.factor > 1) && dim(`${speed.factor}×`);
}

/** Switches in the last second of guest time. A state keeps only its latest switches, which may span less. */
function rate({ state, session: { player } }: Scene): Content {
  const recent = state.switches.filter(({ t }) => t > player.t - RATE_WINDOW_US);
  const [first] = recent;
  if (!first || !player.atFullSpeed || player.t <= first.t) return undefined;
  const perSecond = first === state.switches[0] ? ((recent.length - 1) * 1e6) / (player.t - first.t) : recent.length;
  return dim(`${Math.round(perSecond)}/s`.padStart(5));
}

function titleRow(scene: Scene, width: number): Line {
  const { session, history, state } = scene;
  const { player, source } = session;
  const total = !player.atPresent && dim(` of ${history.latest.seq}${source.live || history.complete ? '' : '…'}`);
  const { path } = session.recorder;
  const recording = path && span(width >= 100 ? `● rec ${path}` : '● rec', mix(BOLD, BAD));
  const status = join([mode(scene), speed(player), recording], '  ');
  const position = [dim('switch '), span(String(state.seq), BOLD), total, '  ', clock(player.t), ' '];
  const right = join([width >= 100 && rate(scene), position], '  ');
  const program = clip(span(history.header.program, BOLD), Math.max(8, width - widthOf([status, right]) - 16));
  return spread([width >= 70 && badge('ohmscope', ACCENT), ' ', program, '  ', status], right, width);
}

function tabs({ session }: Scene, width: number): Content[] {
  return VIEWS.map((view, index) => {
    if (view === session.view && !session.helping) return badge(`${index + 1} ${view}`, '');
    return [' ', keyName(String(index + 1)), width >= 60 && dim(` ${view}`), ' '];
  });
}

function tabRow(scene: Scene, width: number): Line {
  const { session, state } = scene;
  const found = session.checks.result?.findings.length ?? 0;
  const { runtime } = state;
  const { seed } = session.source.history.header;
  const facts = [
    seed !== undefined && `seed ${seed}`,
    runtime?.signal,
    runtime?.quantumUs && duration(runtime.quantumUs),
    runtime?.current,
  ].filter(Boolean);
  const left = [tabs(scene, width), found > 0 && badge(String(found), BAD)];
  const right = () => dim(`${facts.join(' · ')} `);
  while (facts.length > 0 && widthOf([left, right()]) >= width) facts.pop();
  return spread(left, right(), width);
}

export const headerRows = (scene: Scene, width: number): Line[] => [titleRow(scene, width), tabRow(scene, width)];

export function clickOnHeader(scene: Scene, width: number, { kind, x, y }: MouseEvent): void {
  const all = tabs(scene, width);
  const view = VIEWS.find((_, index) => x < widthOf(all.slice(0, index + 1)));
  if (kind === 'click' && y === 1 && view) scene.session.show(view);
}
