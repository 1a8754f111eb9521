// Turns the user's files and settings into the commands of a build. It starts no process, so a cache hit is quick.
import { dirname, resolve } from 'node:path';
import { packagePath } from '../paths.js';
import { type Compiler, findCompiler, words } from './compiler.js';
import { findLibrary, isArchive, isCpp, isObject, isSource } from './inputs.js';
import type { BuildSettings, FlagVariables, PathMapping } from './settings.js';

/** All that decides what a build gives, apart from the contents of files. */
export interface Plan {
  units: { source: string; compiler: Compiler; flags: string[] }[];
  /** The user's own files that are compiled already. */
  objects: string[];
  archives: string[];
  sharedLibraries: string[];
  c: Compiler;
  /** For the sources that ohmscope adds, such as the runtime. */
  runtimeFlags: string[];
  linker: Compiler;
  linkFlags: string[];
  virtualClock: boolean;
}

export interface PlanOptions extends BuildSettings {
  /** Used instead of this process's CFLAGS, CXXFLAGS and LDFLAGS. */
  variables?: FlagVariables;
  pathMappings?: PathMapping[];
}

/** Of the user's flags, the runtime takes those about the target, optimisation and debug information. */
const SHARED_FLAG = /^-(O|g|m|-target=|-sysroot=)/;

const mappingFlag = ({ from, to }: PathMapping) => `-fdebug-prefix-map=${from}=${to}`;

export function planBuild(files: string[], options: PlanOptions): Plan {
  const { includeDirs = [], defines = [], libraryDirs = [], libraries = [], pathMappings = [] } = options;
  const { CFLAGS, CXXFLAGS = CFLAGS, LDFLAGS } = options.variables ?? process.env;
  const c = { compiler: findCompiler('c'), flags: [...words(CFLAGS), ...(options.cFlags ?? [])] };
  const cpp = files.some(isCpp) ? { compiler: findCompiler('c++'), flags: words(CXXFLAGS) } : c;

  // The first -I wins and the last -D does, so in both cases the settings beat the variables.
  const includes = includeDirs.map((directory) => `-I${resolve(directory)}`);
  const macros = defines.map((macro) => `-D${macro}`);
  const units = files.filter(isSource).map((source) => {
    const { compiler, flags } = isCpp(source) ? cpp : c;
    return { source, compiler, flags: [...includes, ...flags, ...macros, ...pathMappings.map(mappingFlag)] };
  });

  const ownLibraries = libraries.flatMap((name) => findLibrary(name, options) ?? []);
  const sharedLibraries = ownLibraries.filter((path) => !isArchive(path));
  return {
    units,
    objects: files.filter(isObject),
    archives: [...files, ...ownLibraries].filter(isArchive),
    sharedLibraries,
    c: c.compiler,
    runtimeFlags: [
      ...c.flags.filter((flag) => SHARED_FLAG.test(flag)),
      // Any other mapping may differ at each build, which would keep the cached runtime from being used again.
      ...pathMappings.filter(({ from }) => packagePath().startsWith(from)).map(mappingFlag),
    ],
    linker: cpp.compiler,
    linkFlags: [
      ...libraryDirs.map((directory) => `-L${resolve(directory)}`),
      ...sharedLibraries.flatMap((path) => ['-Xlinker', `-rpath=${dirname(path)}`]),
      ...libraries.filter((name) => !findLibrary(name, options)).map((name) => `-l${name}`),
      ...cpp.flags,
      ...(options.linkFlags ?? []),
      ...words(LDFLAGS),
    ],
    virtualClock: options.virtualClock ?? false,
  };
}
