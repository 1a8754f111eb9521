import { existsSync, statSync } from 'node:fs';
import { UserError } from '../errors.js';
import { buildProgram, isSource } from '../launch/build.js';
import { exampleSources } from '../launch/examples.js';

/** The executable that PROGRAM means: itself, its sources built, or an example built. A file wins over an example. */
export async function resolveProgram(words: string[], onProgress?: (message: string) => void): Promise<string> {
  const [first = 'demo'] = words;
  const isFile = words.length > 0 && existsSync(first) && statSync(first).isFile();
  const example = words.length > 1 || isFile ? undefined : exampleSources(first);
  if (example || words.every(isSource)) return buildProgram(example ?? words, { onProgress });
  if (words.length === 1) return first;
  throw new UserError(
    `${words.find((word) => !isSource(word))} is no source file, and PROGRAM is either one executable or sources.`,
    "Put the program's own arguments after --.",
  );
}
