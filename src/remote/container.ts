// The backends docker and podman, which take the same commands.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { execa } from 'execa';
import { UserError } from '../errors.js';
import { packagePath } from '../paths.js';
import { ANSWER_LIMIT_MS, type Diagnosis } from './diagnosis.js';

export type Engine = 'docker' | 'podman';

const CONTAINER_FILE = packagePath('container', 'Containerfile');
const LONGEST_MESSAGE = 200;

/** Named after its recipe, so that a new recipe is built and an old image is never used by mistake. */
function imageName(): string {
  return `ohmscope-guest:${createHash('sha256').update(readFileSync(CONTAINER_FILE)).digest('hex').slice(0, 12)}`;
}

/** The engine's arguments that run a line of JavaScript in a new container. */
export function containerArguments(script: string): string[] {
  // A log would store the whole protocol stream, which is gigabytes an hour.
  const options = ['--rm', '--interactive', '--init', '--network=none', '--log-driver=none'];
  return ['run', ...options, '--volume=ohmscope-cache:/home/node/.cache', imageName(), 'node', '-e', script];
}

const ask = (engine: Engine, args: string[]) =>
  execa(engine, args, { stdin: 'ignore', reject: false, timeout: ANSWER_LIMIT_MS });

function cureFor(engine: Engine, message: string): string {
  if (engine === 'podman')
    return 'Start it with `podman machine start`, or the first time `podman machine init --now`.';
  if (process.platform !== 'linux') return 'Start Docker Desktop, and wait until `docker info` answers.';
  return /permission denied/i.test(message)
    ? 'Run `sudo usermod -aG docker $USER`, and log in again.'
    : 'Start Docker with `sudo systemctl start docker`.';
}

export async function diagnoseEngine(engine: Engine): Promise<Diagnosis | undefined> {
  const { failed, stderr = '' } = await ask(engine, ['info']);
  if (!failed) return undefined;
  const message = stderr.split('\n').find((line) => line.trim() && !line.startsWith('WARN')) ?? '';
  const quote = message && ` It says: ${message.trim().slice(0, LONGEST_MESSAGE)}`;
  return { problem: `${engine} is installed but does not answer.${quote}`, cure: cureFor(engine, message) };
}

/** Builds the image if this is its first use. */
export async function prepareEngine(engine: Engine, onProgress: (message: string) => void): Promise<void> {
  if (!(await ask(engine, ['image', 'inspect', imageName()])).failed) return;
  const diagnosis = await diagnoseEngine(engine);
  if (diagnosis) throw new UserError(diagnosis.problem, diagnosis.cure);
  onProgress(`Building the ${engine} image ${imageName()}. This takes a few minutes, once`);
  const args = ['build', '--tag', imageName(), '--file', CONTAINER_FILE, packagePath('container')];
  const { failed } = await execa(engine, args, { stdio: ['ignore', 2, 2], reject: false });
  if (failed) throw new UserError(`${engine} could not build the image.`, 'Mend what it reports above, and try again.');
}
