// What a submission's makefile says about its build. It is read and never run, because it knows nothing of the scenario.
import { posix } from 'node:path';
import { words } from '../toolchain/compiler.js';

export const isMakefile = (path: string): boolean => /^(GNU)?makefile$/i.test(posix.basename(path));

export interface Makefile {
  /** The value of each -D. */
  defines: string[];
  /** The value of each -I, as a path in the submission. */
  includeDirs: string[];
  /** Whether it names the source file, or an object or program of the same name. */
  names(path: string): boolean;
}

const stemOf = (path: string) => posix.basename(path).replace(/\.\w+$/, '');

/** The lines that hold whatever make decides: conditional parts are left out. */
function plainLines(text: string): string[] {
  let depth = 0;
  return text
    .replace(/\\\r?\n/g, ' ')
    .replace(/#.*/g, '')
    .split(/\r?\n/)
    .filter((line) => {
      if (/^ *ifn?(eq|def)\b/.test(line)) depth++;
      else if (/^ *endif\b/.test(line)) depth--;
      return depth === 0;
    });
}

/** The flags of a rule's own commands count only in the first rule that compiles, since later ones are variants. */
function flagLines(lines: string[]): string[] {
  const assignments = lines.filter((line) => /^ *(override +)?\w+ *[:+?]?=/.test(line));
  const commands = lines.filter((line) => /^\s+@?(\$[({]CC[)}]|g?cc|clang)\s/.test(line));
  return [...assignments, ...commands.filter((line) => /\s-[DI]/.test(line)).slice(0, 1)];
}

export function readMakefile(path: string, text: string): Makefile {
  const lines = plainLines(text);
  const variables = new Map(
    lines.map((line) => [/^ *(\w+) *[:?]?=/.exec(line)?.[1], line.replace(/^.*?= */, '').trim()]),
  );
  const expand = (line: string) => line.replace(/\$[({](\w+)[)}]/g, (whole, name) => variables.get(name) ?? whole);
  const flags = flagLines(lines).flatMap((line) => words(expand(line.replace(/^ *(override +)?\w+ *[:+?]?=/, ''))));
  const valuesOf = (flag: string) =>
    flags
      .flatMap((word, index) => (word.startsWith(flag) ? [word.slice(2) || (flags[index + 1] ?? '')] : []))
      .filter((value) => value && !value.includes('$'));
  const stems = new Set(lines.flatMap((line) => line.split(/[\s:=]+/)).map(stemOf));
  return {
    defines: [...new Set(valuesOf('-D'))],
    includeDirs: valuesOf('-I').map((directory) => posix.join(posix.dirname(path), directory)),
    names: (source) => stems.has(stemOf(source)),
  };
}
