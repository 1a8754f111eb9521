import { timeSpan } from '../../trace/words.js';

/** Without trailing zeros, for a label that stands alone. */
export const duration = (us: number): string => timeSpan(us).replace(/(\.\d*[1-9])0+ |\.0+ /, '$1 ');

/** A moment of the run. */
export const clock = (us: number, decimals = 3): string => `${(us / 1e6).toFixed(decimals)} s`;

export function percent(share: number): string {
  return share > 0 && share < 0.005 ? '<1%' : `${Math.round(share * 100)}%`;
}

export function bytes(count: number): string {
  if (count < 1000) return `${count}B`;
  const [value, unit] = count < 1000 * 1024 ? [count / 1024, 'K'] : [count / 1024 ** 2, 'M'];
  return `${value < 9.95 ? value.toFixed(1) : Math.round(value)}${unit}`;
}

/** A bar of `width` cells on a track, in half cells. */
export function gauge(share: number, width: number): { bar: string; track: string } {
  const halves = share > 0 ? Math.max(1, Math.round(Math.min(1, share) * width * 2)) : 0;
  const bar = '━'.repeat(halves >> 1) + (halves % 2 ? '╸' : '');
  return { bar, track: '─'.repeat(width - bar.length) };
}
