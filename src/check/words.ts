import { grouped } from '../trace/words.js';

/** Such as `a, b and c`. What is beyond `most` items is only counted. */
export function listed(items: readonly (string | number)[], most = Number.POSITIVE_INFINITY): string {
  const shown = items.length > most ? [...items.slice(0, most), `${grouped(items.length - most)} more`] : items;
  return shown.length < 2 ? shown.join('') : `${shown.slice(0, -1).join(', ')} and ${shown.at(-1)}`;
}

export const byteSize = (bytes: number): string =>
  bytes > 0 && bytes % 1024 === 0 ? `${grouped(bytes / 1024)} KiB` : `${grouped(bytes)} bytes`;
