import { createWriteStream, lstatSync, rmSync, statSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { codeOf, UserError } from '../../errors.js';
import { fileError } from '../file-errors.js';
import { createFile } from '../writer.js';

type Text = Iterable<string> | AsyncIterable<string>;

/** A reader that has seen enough, such as `head`, is no failure. */
export async function toStdout(text: Text): Promise<void> {
  try {
    await pipeline(text, process.stdout);
  } catch (error) {
    if (codeOf(error) !== 'EPIPE') throw fileError('write', 'the output', error);
  }
}

function isSameFile(a: string, b: string): boolean {
  try {
    const [first, second] = [statSync(a, { bigint: true }), statSync(b, { bigint: true })];
    return first.isFile() && first.dev === second.dev && first.ino === second.ino;
  } catch {
    return false;
  }
}

/** Leaves a whole file or none. `source` is never overwritten, under whatever name. */
export async function toFile(text: Text, path: string, options: { source: string; force?: boolean }): Promise<void> {
  if (isSameFile(path, options.source)) {
    throw new UserError(`${path} is the trace that is being exported`, 'Give -o another name.');
  }
  const fd = createFile(path, options.force);
  try {
    await pipeline(text, createWriteStream(path, { fd }));
  } catch (error) {
    if (codeOf(error) === 'EPIPE') return;
    if (lstatSync(path, { throwIfNoEntry: false })?.isFile()) rmSync(path);
    throw fileError('write', path, error);
  }
}
