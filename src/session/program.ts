import { existsSync, statSync } from 'node:fs';
import { UserError } from '../errors.js';
import { buildProgram, isSource } from '../toolchain/build.js';
import { exampleSources } from '../toolchain/examples.js';

/** The files that PROGRAM means: one executable, sources, or an example's sources. A file wins over an example. */
export function filesOf(words: string[]): string[] {
  const [first = 'demo'] = words;
  const isFile = words.length > 0 && existsSync(first) && statSync(first).isFile();
  const example = words.length > 1 || isFile ? undefined : exampleSources(first);
  if (example || words.length === 1 || words.every(isSource)) return example ?? words;
  if (!isFile && !isSource(first) && !exampleSources(first)) {
    throw new UserError(
      `${first} is no command, file or example.`,
      '`ohmscope --help` lists the commands and examples.',
    );
  }
  throw new UserError(
    `${words.find((word) => !isSource(word))} is no source file, and PROGRAM is either one executable or sources.`,
    "Put the program's own arguments after --.",
  );
}

/** The executable that PROGRAM means, built first if need be. */
export async function resolveProgram(words: string[], onProgress?: (message: string) => void): Promise<string> {
  const files = filesOf(words);
  return files.find((file) => !isSource(file)) ?? buildProgram(files, { onProgress });
}
