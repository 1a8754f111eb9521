import type { ThreadId } from '../../trace/events.js';

/** The parameters of an SGR escape sequence. The empty string is the terminal's own style. */
export type Style = string;

const depth = process.stdout.isTTY ? process.stdout.getColorDepth() : 1;
export const HAS_COLOUR = depth > 1;

/** The 256-colour shades are mid-tones, which can be read on black and on white. */
function colour(shade: number, basic: number): Style {
  if (!HAS_COLOUR) return '';
  return depth >= 8 ? `38;5;${shade}` : String(basic);
}

export function mix(...styles: Style[]): Style {
  return styles.filter(Boolean).join(';');
}

export const BOLD: Style = '1';
export const INVERSE: Style = '7';
export const DIM = colour(244, 90);
export const FRAME = colour(241, 90);
export const ACCENT = colour(32, 34);
export const GOOD = colour(35, 32);
export const WARNING = colour(172, 33);
export const BAD = colour(167, 31);
export const NAME = colour(37, 36);
export const CHANGED = mix(BOLD, WARNING);

// biome-ignore format: a table
const THREAD_COLOURS = [
  colour(67, 34), colour(33, 34), colour(166, 33), colour(35, 32), colour(170, 35), colour(37, 36),
  colour(136, 33), colour(99, 35), colour(168, 31), colour(70, 32),
];

export function threadStyle(id: ThreadId): Style {
  return THREAD_COLOURS[Math.abs(id) % THREAD_COLOURS.length] ?? '';
}

/** The same colour, behind the text. */
export const background = (style: Style): Style => style.replace(/^3/, '4').replace(/^9/, '10');
