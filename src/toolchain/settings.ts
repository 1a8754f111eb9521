/** How the user wants sources built. It is plain data, so it also reaches a build on another machine. */
export interface BuildSettings {
  /** Directories to search for headers, as with the compiler's -I. */
  includeDirs?: string[];
  /** Macros, each NAME or NAME=VALUE, as with -D. */
  defines?: string[];
  /** Directories to search for libraries, as with -L. */
  libraryDirs?: string[];
  /** Libraries to link, as with -l. */
  libraries?: string[];
  /** More flags for C and assembly sources. They come after CFLAGS, and so overrule it. */
  cFlags?: string[];
  /** More flags for the linker. They come before LDFLAGS. */
  linkFlags?: string[];
  /** Count time in the program's own steps, so that a run can be repeated. */
  virtualClock?: boolean;
}

export const FLAG_VARIABLES = ['CFLAGS', 'CXXFLAGS', 'LDFLAGS'] as const;
export type FlagVariables = Partial<Record<(typeof FLAG_VARIABLES)[number], string>>;

/** The debug information names a file below `from` as if it were below `to`. */
export interface PathMapping {
  from: string;
  to: string;
}

/** The same settings with each directory passed through `map`. */
export function mapDirectories(settings: BuildSettings, map: (path: string) => string): BuildSettings {
  return { ...settings, includeDirs: settings.includeDirs?.map(map), libraryDirs: settings.libraryDirs?.map(map) };
}
