import { createHash } from 'node:crypto';
import { readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf, UserError } from '../errors.js';
import { cachePath } from '../paths.js';
import { makeScratch } from './scratch.js';

/** Writes `output`, may use `scratch` for more, and returns the files that it read. */
export type Recipe = (output: string, scratch: string) => Promise<string[]>;

function stamp(path: string): string {
  const stats = statSync(path, { bigint: true });
  return `${stats.ino} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}`;
}

function isCurrent(manifest: string): boolean {
  try {
    const stamps: [string, string][] = JSON.parse(readFileSync(manifest, 'utf8'));
    return stamps.length > 0 && stamps.every(([path, expected]) => stamp(path) === expected);
  } catch {
    return false;
  }
}

function makeScratchInCache(directory: string): string {
  try {
    return makeScratch(directory);
  } catch (error) {
    throw new UserError(
      `Cannot write to the cache: ${messageOf(error)}`,
      'Set OHMSCOPE_CACHE to a directory that you can write to.',
    );
  }
}

/** The latest build in each directory that is not over yet. */
const underWay = new Map<string, Promise<string>>();

/**
 * The path of `name` in the cache, made anew if `key` is new or a file that went into it has changed.
 * Results are renamed into place, so builds in two processes at worst do the work twice. Within one, they take turns.
 */
export function cached(name: string, key: unknown, recipe: Recipe): Promise<string> {
  const digest = createHash('sha256')
    .update(JSON.stringify([name, key]))
    .digest('hex');
  const directory = cachePath('builds', digest.slice(0, 20));
  const build = () => buildIn(directory, name, recipe);
  const own = underWay.get(directory)?.then(build, build) ?? build();
  underWay.set(directory, own);
  return own.finally(() => underWay.get(directory) === own && underWay.delete(directory));
}

async function buildIn(directory: string, name: string, recipe: Recipe): Promise<string> {
  const result = join(directory, name);
  const manifest = join(directory, '.inputs.json');
  if (isCurrent(manifest)) return result;

  const scratch = makeScratchInCache(directory);
  try {
    const draft = join(scratch, 'result');
    const draftManifest = join(scratch, 'inputs.json');
    writeFileSync(draftManifest, '');
    const started = statSync(draftManifest).ctimeMs;
    const inputs = [...new Set(await recipe(draft, scratch))];
    renameSync(draft, result);
    // A file that was saved during the build may have been read before that.
    const settled = inputs.every((path) => (statSync(path, { throwIfNoEntry: false })?.ctimeMs ?? Infinity) <= started);
    if (settled) writeFileSync(draftManifest, JSON.stringify([result, ...inputs].map((path) => [path, stamp(path)])));
    renameSync(draftManifest, manifest);
    return result;
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
