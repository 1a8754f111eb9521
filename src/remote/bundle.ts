// All that `--via` sends to the other machine: the remote agent, the runtime, the user's files and what to do with them.
// It travels as one line on standard input, so no name or argument ever meets a shell.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import type { LaunchOptions } from '../launch/qemu.js';
import { packagePath } from '../paths.js';
import { words } from '../toolchain/compiler.js';
import { expandInputs, findLibrary, isBuildInput, isFile, isSource } from '../toolchain/inputs.js';
import { type BuildSettings, FLAG_VARIABLES, type FlagVariables, mapDirectories } from '../toolchain/settings.js';

/** The agent prints this when its guest is waiting. A login script may have printed anything before. */
export const READY = '\nohmscope-ready\n';
/** For `node -e` on the remote machine: runs the first line of its input. */
export const BOOTSTRAP =
  'require(`readline`).createInterface(process.stdin).once(`line`,function(line){this.close();eval(line)})';

/** Our own files go into the remote cache, so that the runtime is compiled there once and not at every run. */
const UNPACK = `(packed) => {
  const fs = require('fs'), os = require('os'), path = require('path'), env = process.env;
  const { job, version, own, users } = JSON.parse(require('zlib').gunzipSync(Buffer.from(packed, 'base64')));
  const unpack = (files, parent) => {
    fs.mkdirSync(parent, { recursive: true });
    const directory = fs.mkdtempSync(path.join(parent, 'ohmscope-via-'));
    for (const [name, content] of files) {
      fs.mkdirSync(path.dirname(path.join(directory, name)), { recursive: true });
      fs.writeFileSync(path.join(directory, name), content, { encoding: 'latin1', mode: 0o700 });
    }
    return directory;
  };
  const cache = env.OHMSCOPE_CACHE || path.join(env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'ohmscope');
  const home = path.resolve(cache, 'via', version);
  if (!fs.existsSync(home)) {
    const draft = unpack(own, path.dirname(home));
    try { fs.renameSync(draft, home); } catch { fs.rmSync(draft, { recursive: true }); }
  }
  const entry = require('url').pathToFileURL(path.join(home, 'dist', 'agent.js'));
  import(entry).then((agent) => agent.run(job, unpack(users, os.tmpdir())));
}`.replace(/\n */g, ' ');

const INCLUDE = /^[ \t]*(?:#[ \t]*include|\.include|\.incbin)[ \t]*["<]([^">\n]+)[">]/gm;

export interface RemoteLaunch extends Omit<LaunchOptions, 'program'> {
  /** One executable, or the inputs of a build. */
  programs: string[];
  build: BuildSettings;
}

/** A launch as the agent gets it. The user's files keep their whole paths, below a temporary directory. */
export interface Job extends RemoteLaunch {
  workingDirectory: string;
  /** Where ohmscope is installed on the user's machine, which is where the runtime's sources are shown from. */
  packageDirectory: string;
  variables: FlagVariables;
  isWindows: boolean;
}

const portable = (path: string) => (process.platform === 'win32' ? resolve(path).replaceAll('\\', '/') : resolve(path));

function includeDirsOf({ includeDirs = [] }: BuildSettings): string[] {
  const flags = FLAG_VARIABLES.flatMap((name) => words(process.env[name]));
  const fromVariables = flags.flatMap((flag, index) =>
    flag.startsWith('-I') ? [flag.slice(2) || (flags[index + 1] ?? '')] : [],
  );
  return [...includeDirs, ...fromVariables];
}

/** The sources, and every file that they include from beside them or from one of `includeDirs`. */
function withLocalHeaders(sources: string[], includeDirs: string[]): string[] {
  const files = new Set(sources);
  for (const file of files) {
    for (const [, name = ''] of readFileSync(file, 'utf8').matchAll(INCLUDE)) {
      // Each match is sent, because which of them the compiler takes depends on the kind of include.
      const found = [dirname(file), ...includeDirs, '.'].map((directory) => resolve(directory, name)).filter(isFile);
      for (const path of found) files.add(path);
    }
  }
  return [...files];
}

function usersFiles({ programs, build }: RemoteLaunch): string[] {
  if (!programs.every(isBuildInput)) return programs;
  const files = expandInputs(programs);
  return [
    ...withLocalHeaders(files.filter(isSource), includeDirsOf(build)),
    ...files.filter((path) => !isSource(path)),
    ...(build.libraries ?? []).flatMap((name) => findLibrary(name, build) ?? []),
  ];
}

function ownFiles(): string[] {
  const agent: string[] = JSON.parse(readFileSync(packagePath('dist', 'agent.json'), 'utf8'));
  const guest = readdirSync(packagePath('guest'), { recursive: true, encoding: 'utf8' })
    .map((name) => `guest/${name.replaceAll('\\', '/')}`)
    .filter((name) => !/^guest\/(examples|build)\//.test(name) && isFile(packagePath(name)));
  return ['package.json', ...agent, ...guest.sort()];
}

/** The line that BOOTSTRAP runs. */
export function packBundle(launch: RemoteLaunch): string {
  const own = ownFiles().map((name) => [name, readFileSync(packagePath(name), 'latin1')]);
  const users = usersFiles(launch).map((path) => [portable(path), readFileSync(path, 'latin1')]);
  const version = createHash('sha256').update(JSON.stringify(own)).digest('hex').slice(0, 20);
  const job: Job = {
    ...launch,
    programs: launch.programs.map(portable),
    build: mapDirectories(launch.build, portable),
    // The pipe carries the protocol, so the guest cannot have our input.
    stdin: launch.stdin === 'silent' ? 'silent' : 'empty',
    workingDirectory: portable('.'),
    packageDirectory: portable(packagePath()),
    variables: Object.fromEntries(FLAG_VARIABLES.map((name) => [name, process.env[name]])),
    isWindows: process.platform === 'win32',
  };
  return `(${UNPACK})('${gzipSync(JSON.stringify({ job, version, own, users })).toString('base64')}')\n`;
}
