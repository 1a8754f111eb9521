// All that `--via` sends to the other machine: the relay, the runtime, the user's files and what to do with them.
// It travels as one line on standard input, so no name or argument ever meets a shell.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { UserError } from '../errors.js';
import type { LaunchOptions } from '../launch/qemu.js';
import { readProgram } from '../launch/read-program.js';
import { packagePath } from '../paths.js';
import { isSource } from '../toolchain/build.js';
import { words } from '../toolchain/compiler.js';

/** The far side prints this when its guest is waiting. A login script may have printed anything before. */
export const READY = '\nohmscope-ready\n';
/** For `node -e` on the far side: runs the first line of its input. */
export const BOOTSTRAP =
  'require(`readline`).createInterface(process.stdin).once(`line`,function(line){this.close();eval(line)})';

/** Our own files go into the far side's cache, so that the runtime is compiled there once and not at every run. */
const UNPACK = `(packed) => {
  if (parseInt(process.versions.node) < 20) {
    console.error('Node there is ' + process.version + '. Install Node 20.19 or later.');
    process.exit(2);
  }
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
  const entry = require('url').pathToFileURL(path.join(home, 'dist', 'far-side.js'));
  import(entry).then((farSide) => farSide.run(job, unpack(users, os.tmpdir())));
}`.replace(/\n */g, ' ');

const INCLUDE = /^[ \t]*(?:#[ \t]*include|\.include|\.incbin)[ \t]*["<]([^">\n]+)[">]/gm;
const FLAG_VARIABLES = ['CFLAGS', 'CXXFLAGS', 'LDFLAGS'];

export interface Order extends Omit<LaunchOptions, 'program'> {
  /** One executable, or sources. */
  programs: string[];
}

/** An order as the far side gets it, whose files keep their whole paths below a temporary directory. */
export interface Job extends Order {
  directory: string;
  flags: Record<string, string | undefined>;
  isWindows: boolean;
}

const isFile = (path: string) => existsSync(path) && statSync(path).isFile();
const mirrored = (path: string) => (process.platform === 'win32' ? resolve(path).replaceAll('\\', '/') : resolve(path));

/** The sources, and every file that they include from beside them or from a `-I` directory. */
function withLocalHeaders(sources: string[], flags: string[]): string[] {
  const searched = flags.flatMap((flag, index) =>
    flag.startsWith('-I') ? [flag.slice(2) || (flags[index + 1] ?? '')] : [],
  );
  const files = new Set(sources.map((source) => resolve(source)));
  for (const file of files) {
    for (const [, name = ''] of readFileSync(file, 'utf8').matchAll(INCLUDE)) {
      const found = [dirname(file), ...searched, '.'].map((directory) => resolve(directory, name)).find(isFile);
      if (found) files.add(found);
    }
  }
  return [...files];
}

function usersFiles(programs: string[]): string[] {
  const [first = ''] = programs;
  if (!isSource(first)) {
    // A file that is no program is refused here, under the name that the user knows.
    readProgram(first);
    return [first];
  }
  const missing = programs.find((path) => !isFile(path));
  if (missing !== undefined)
    throw new UserError(`Cannot find ${missing}.`, `Check the path. The working directory is ${process.cwd()}.`);
  return withLocalHeaders(
    programs,
    FLAG_VARIABLES.flatMap((name) => words(process.env[name])),
  );
}

function ownFiles(): string[] {
  const relay: string[] = JSON.parse(readFileSync(packagePath('dist', 'far-side.json'), 'utf8'));
  const runtime = readdirSync(packagePath('guest'), { recursive: true, encoding: 'utf8' })
    .map((name) => name.replaceAll('\\', '/'))
    .filter((name) => /\.[chs]$/.test(name) && !/^(examples|build)\//.test(name));
  return ['package.json', ...relay, ...runtime.sort().map((name) => `guest/${name}`)];
}

/** The line that BOOTSTRAP runs. */
export function packParcel(order: Order): string {
  const own = ownFiles().map((name) => [name, readFileSync(packagePath(name), 'latin1')]);
  const users = usersFiles(order.programs).map((path) => [mirrored(path), readFileSync(path, 'latin1')]);
  const version = createHash('sha256').update(JSON.stringify(own)).digest('hex').slice(0, 20);
  const job: Job = {
    ...order,
    programs: order.programs.map(mirrored),
    // The pipe carries the protocol, so the guest cannot have our input.
    stdin: order.stdin === 'silent' ? 'silent' : 'empty',
    directory: mirrored('.'),
    flags: Object.fromEntries(FLAG_VARIABLES.map((name) => [name, process.env[name]])),
    isWindows: process.platform === 'win32',
  };
  return `(${UNPACK})('${gzipSync(JSON.stringify({ job, version, own, users })).toString('base64')}')\n`;
}
