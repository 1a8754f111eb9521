// Which files of a submission make a program. Students often hand in a file for each part, or keep an old attempt.
// The sources are searched only to choose what to try. The compiler and the run decide the marks.
import { posix } from 'node:path';
import { isSource } from '../toolchain/inputs.js';
import { isMakefile, type Makefile, readMakefile } from './makefile.js';
import { CREATE_NAME, EXIT_NAME } from './scenario.js';

const MOST_VERSIONS = 8;
const MOST_MAINS = 2;

export interface Version {
  /** Sets of files to build, by their paths in the submission. The first set that builds is graded. */
  attempts: string[][];
  defines: string[];
  includeDirs: string[];
}

interface Source {
  path: string;
  /** The functions that it defines, also in files that it includes. */
  functions: string[];
}

const COMMENT_OR_LITERAL = /\/\*[\s\S]*?\*\/|\/\/.*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/g;
/** In the oldest style, the parameters are declared between their list and the brace. */
const DEFINITION = /\b(\w+)\s*\((?:[^;{}]{0,400}\)\s*|[\w\s,]+\)\s*(?:\w[^;{}]*;\s*){1,4})\{/g;

export const isCSource = (path: string): boolean => isSource(path) && !/\.s$/i.test(path);

function functionsIn(text: string): string[] {
  const code = text.replace(COMMENT_OR_LITERAL, ' ').replace(/^\s*#.*|__attribute__\s*\(\(.*?\)\)+/gm, ' ');
  return Array.from(code.matchAll(DEFINITION), ([, name = '']) => name);
}

const defines = ({ functions }: Pick<Source, 'functions'>, name: RegExp) => functions.some((each) => name.test(each));
const hasMain = (source: Source) => defines(source, /^main$/);

export const definesCreate = (text: string): boolean => defines({ functions: functionsIn(text) }, CREATE_NAME);

/** The files to compile. One that another includes is part of that other. */
function sourcesOf(texts: Map<string, string>): Source[] {
  const includedBy = (path: string) =>
    Array.from(texts.get(path)?.matchAll(/^\s*#\s*include\s*"([^"]+)"/gm) ?? [], ([, name = '']) =>
      posix.join(posix.dirname(path), name),
    );
  const included = new Set([...texts.keys()].flatMap(includedBy));
  return [...texts.keys()]
    .filter((path) => isSource(path) && !included.has(path))
    .map((path) => {
      const parts = new Set([path]);
      for (const part of parts) for (const other of includedBy(part)) parts.add(other);
      return {
        path,
        functions: isCSource(path) ? [...parts].flatMap((part) => functionsIn(texts.get(part) ?? '')) : [],
      };
    });
}

/** How many steps lead from one file's directory to the other's. */
function distance(from: string, to: string): number {
  return posix
    .relative(`/${posix.dirname(from)}`, `/${posix.dirname(to)}`)
    .split('/')
    .filter(Boolean).length;
}

const nearestFirst = <T>(path: string, items: T[], pathOf: (item: T) => string) =>
  items.toSorted((a, b) => distance(path, pathOf(a)) - distance(path, pathOf(b)));

function makefileFor(path: string, texts: Map<string, string>): Makefile {
  const above = [...texts.keys()].filter((each) => isMakefile(each) && path.startsWith(each.replace(/[^/]*$/, '')));
  const [nearest = ''] = nearestFirst(path, above, (each) => each);
  return readMakefile(nearest, texts.get(nearest) ?? '');
}

function versionOf(core: Source, cores: Source[], sources: Source[], texts: Map<string, string>): Version {
  const makefile = makefileFor(core.path, texts);
  const ownDirectory = posix.dirname(core.path);
  const otherVersions = new Set(cores.map(({ path }) => posix.dirname(path)).filter((each) => each !== ownDirectory));
  const others = nearestFirst(
    core.path,
    sources.filter((source) => !cores.includes(source)),
    ({ path }) => path,
  ).filter(({ path }, index, all) => {
    const isNearestOfItsName = all.findIndex((each) => posix.basename(each.path) === posix.basename(path)) === index;
    return isNearestOfItsName && (!isCSource(path) || !otherVersions.has(posix.dirname(path)));
  });
  const helpers = others.filter((source) => !hasMain(source)).map(({ path }) => path);
  const helperSets = [
    ...(makefile.names(core.path) ? [helpers.filter(makefile.names)] : []),
    helpers,
    helpers.filter((path) => !isCSource(path)),
    [],
  ];
  // A library needs the file with main() only if that file defines a variable for it.
  const mains = hasMain(core) ? [] : others.filter(hasMain).slice(0, MOST_MAINS);
  const attempts = helperSets.flatMap((set) => [
    [core.path, ...set],
    ...mains.map(({ path }) => [core.path, ...set, path]),
  ]);
  const headers = [...texts.keys()].filter((path) => /\.h(h|pp)?$/.test(path));
  const headerDirs = nearestFirst(core.path, headers, (path) => path).map((path) => posix.dirname(path));
  return {
    attempts: [...new Map(attempts.map((files) => [files.join('\0'), files])).values()],
    defines: makefile.defines,
    includeDirs: [...new Set([...makefile.includeDirs, ...headerDirs])],
  };
}

/** One for each file that defines the create function, the one that is likely to be the last first. */
export function versionsOf(files: Map<string, Buffer>): Version[] {
  const texts = new Map([...files].map(([path, bytes]) => [path, bytes.toString('latin1')]));
  const sources = sourcesOf(texts);
  const inC = sources.filter(({ path }) => isCSource(path));
  const choices = [inC.filter((source) => defines(source, CREATE_NAME)), inC.filter(hasMain), inC.slice(0, 1)];
  const cores = choices.find((choice) => choice.length > 0) ?? [];
  const rank = (source: Source) =>
    2 * Number(defines(source, EXIT_NAME)) + Number(makefileFor(source.path, texts).names(source.path));
  return cores
    .toSorted((a, b) => rank(b) - rank(a) || b.path.localeCompare(a.path, 'en', { numeric: true }))
    .slice(0, MOST_VERSIONS)
    .map((core) => versionOf(core, cores, sources, texts));
}
