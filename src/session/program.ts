import { suggest } from '../elf/expression/suggest.js';
import { UserError } from '../errors.js';
import { type BuildOptions, buildProgram } from '../toolchain/build.js';
import { EXAMPLES, exampleSources } from '../toolchain/examples.js';
import { isBuildInput, isFile } from '../toolchain/inputs.js';
import type { BuildSettings } from '../toolchain/settings.js';

/**
 * What PROGRAM names: one executable, the inputs of a build, or an example's sources.
 * A file wins over an example of the same name, and an example wins over a folder.
 */
export function filesOf(words: string[], settings: BuildSettings = {}): string[] {
  const [first = 'demo'] = words;
  const example = words.length > 1 || (words.length > 0 && isFile(first)) ? undefined : exampleSources(first);
  if (example) return example;
  if (words.every(isBuildInput)) return words;
  const [meant] =
    isFile(first) || isBuildInput(first)
      ? []
      : suggest(
          first,
          EXAMPLES.map(({ name }) => name),
        );
  if (meant && meant !== first && /^[\w-]+$/.test(first))
    throw new UserError(`${first} is no file or example.`, `Did you mean ${meant}?`);
  if (words.length === 1) {
    refuseSettings(first, settings);
    return words;
  }
  if (!isFile(first) && !isBuildInput(first) && !exampleSources(first)) {
    throw new UserError(
      `${first} is no command, file or example.`,
      '`ohmscope --help` lists the commands and examples.',
    );
  }
  throw new UserError(
    `${words.find((word) => !isBuildInput(word))} is no source file, and PROGRAM is either one executable or sources.`,
    "Put the program's own arguments after --.",
  );
}

function refuseSettings(executable: string, settings: BuildSettings): void {
  const { includeDirs, defines, libraryDirs, libraries, virtualClock } = settings;
  if (virtualClock && isFile(executable)) {
    throw new UserError(
      `${executable} is built already, and the virtual clock has to be compiled into a program.`,
      'Name its sources instead. An executable runs only on the real timer.',
    );
  }
  if (!isFile(executable) || ![includeDirs, defines, libraryDirs, libraries].some((list) => list?.length)) return;
  throw new UserError(
    `${executable} is built already, so -I, -D, -L and -l would have no effect.`,
    "Name its sources instead, or put the program's own arguments after --.",
  );
}

/** The executable that PROGRAM means, built first if need be. */
export async function resolveProgram(words: string[], options: BuildOptions = {}): Promise<string> {
  const files = filesOf(words, options);
  return files.find((file) => !isBuildInput(file)) ?? buildProgram(files, options);
}
