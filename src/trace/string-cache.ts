// In V8, a slice of a string keeps the whole string alive. A thread's registers would each hold 64 KiB of the trace.

const SLOTS = 1 << 14;
/** Addresses differ at their end. */
const HASHED_CHARACTERS = 8;

/** The built-in one is a call that the optimiser does not inline. */
export function endsWith(text: string, word: string, end: number): boolean {
  let index = word.length;
  while (index > 0 && text.charCodeAt(end - word.length + index - 1) === word.charCodeAt(index - 1)) index--;
  return index === 0;
}

export class StringCache {
  private readonly slots: string[] = new Array(SLOTS).fill('');

  /** A short part of a text as a string of its own. The same few come again and again, and are copied only once. */
  copy(text: string, from: number, to: number): string {
    let hash = 0;
    for (let at = Math.max(from, to - HASHED_CHARACTERS); at < to; at++) hash = (hash * 31 + text.charCodeAt(at)) | 0;
    const slot = hash & (SLOTS - 1);
    const known = this.slots[slot] ?? '';
    if (known.length === to - from && endsWith(text, known, to)) return known;
    // Joining writes the characters anew.
    const copy = [text[from], text.slice(from + 1, to)].join('');
    this.slots[slot] = copy;
    return copy;
  }
}
