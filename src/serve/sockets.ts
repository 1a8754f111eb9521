// Where `serve` listens unless told otherwise, and where a bare `attach` looks.
import { once } from 'node:events';
import { existsSync, lstatSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { basename, join } from 'node:path';
import { codeOf, UserError } from '../errors.js';

function socketDirectory(): string {
  const runtime = process.env.XDG_RUNTIME_DIR;
  // Not TMPDIR, which may differ between the shell that serves and the one that attaches.
  return runtime && existsSync(runtime) ? join(runtime, 'ohmscope') : `/tmp/ohmscope-sockets-${process.getuid?.()}`;
}

/** Another user could have made it first, to listen in or to pose as a guest. */
function requirePrivate(directory: string): void {
  const stats = lstatSync(directory);
  if (stats.isDirectory() && stats.uid === process.getuid?.() && (stats.mode & 0o077) === 0) return;
  throw new UserError(`${directory} is not a directory of yours alone.`, 'Remove it, or name another address.');
}

export function defaultSocketPath(program: string): string {
  const directory = socketDirectory();
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  requirePrivate(directory);
  return join(
    directory,
    `${basename(program)
      .replace(/[^\w.-]/g, '_')
      .slice(0, 24)}-${process.pid}.sock`,
  );
}

/** True for a socket file that a killed server left behind. */
export async function isStale(path: string): Promise<boolean> {
  if (!lstatSync(path, { throwIfNoEntry: false })?.isSocket()) return false;
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return false;
  } catch (error) {
    return codeOf(error) === 'ECONNREFUSED';
  } finally {
    socket.destroy();
  }
}

export async function servedSockets(): Promise<string[]> {
  const directory = socketDirectory();
  if (!existsSync(directory)) return [];
  requirePrivate(directory);
  const paths = readdirSync(directory)
    .filter((name) => name.endsWith('.sock'))
    .map((name) => join(directory, name));
  const stale = await Promise.all(paths.map(isStale));
  for (const path of paths.filter((_, index) => stale[index])) rmSync(path, { force: true });
  return paths.filter((_, index) => !stale[index]).sort();
}

/** The one guest that this user serves. */
export async function findServedSocket(): Promise<string> {
  const [only, ...others] = await servedSockets();
  if (only === undefined) {
    throw new UserError('No `ohmscope serve` of yours is running here.', 'Start one, or name a TARGET to attach to.');
  }
  if (others.length === 0) return only;
  const choices = [only, ...others].map((path) => `  ohmscope attach ${path}`);
  throw new UserError('You serve several guests.', ['Choose one:', ...choices].join('\n'));
}
