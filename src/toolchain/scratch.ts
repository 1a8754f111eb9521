import { mkdirSync, mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';

const PREFIX = '.scratch-';
const ABANDONED_AFTER_MS = 24 * 3600_000;

/** A new directory inside `parent`. Those that an interrupted run has left there are removed. */
export function makeScratch(parent: string): string {
  mkdirSync(parent, { recursive: true });
  for (const name of readdirSync(parent)) {
    if (!name.startsWith(PREFIX)) continue;
    const changedAt = statSync(join(parent, name), { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
    if (Date.now() - changedAt > ABANDONED_AFTER_MS) rmSync(join(parent, name), { recursive: true, force: true });
  }
  return mkdtempSync(join(parent, PREFIX));
}
