// The backends of --via, each of which reaches a Linux machine for a host that cannot run the guest itself.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { execa } from 'execa';
import { UserError } from '../errors.js';
import { packagePath } from '../paths.js';
import { findOnPath } from '../toolchain/find-on-path.js';

export type Backend = { tool: 'wsl' | 'docker' | 'podman' } | { tool: 'ssh'; host: string };

export interface Diagnosis {
  problem: string;
  cure: string;
}

const PROBE_LIMIT_MS = 20_000;
const CONTAINER_FILE = packagePath('container', 'Containerfile');

/** Neither ssh nor wsl runs an interactive shell, which is where nvm puts Node on the PATH. */
const FIND_NODE = 'for bin in "$HOME"/.nvm/versions/node/v[2-9]*/bin; do PATH="$bin:$PATH"; done';
const RUN_NODE = `${FIND_NODE}; command -v node >/dev/null || { echo "Node was not found there. Install Node 20.19 or later." >&2; exit 2; }; exec node "$@"`;
const CHECK_WSL = `${FIND_NODE}; command -v cc || command -v x86_64-linux-gnu-gcc && node -e "process.exit(+(parseInt(process.versions.node) < 20))"`;

export function parseBackend(text: string): Backend {
  if (text === 'wsl' || text === 'docker' || text === 'podman') return { tool: text };
  // ssh would take a leading dash for an option.
  if (/^ssh:[^\s-]\S*$/.test(text)) return { tool: 'ssh', host: text.slice('ssh:'.length) };
  throw new UserError(`--via ${text} is not a backend that ohmscope knows.`, 'Use wsl, docker, podman or ssh:HOST.');
}

export const nameOfBackend = (backend: Backend): string =>
  backend.tool === 'ssh' ? `ssh:${backend.host}` : backend.tool;

/** Named after its recipe, so that a new recipe is built and an old image is never used by mistake. */
function imageName(): string {
  return `ohmscope-guest:${createHash('sha256').update(readFileSync(CONTAINER_FILE)).digest('hex').slice(0, 12)}`;
}

const quote = (word: string) => `'${word.replaceAll("'", `'\\''`)}'`;

/** The arguments of the backend's tool that run a line of JavaScript on the other side. */
export function argumentsToRun(backend: Backend, script: string): string[] {
  const shell = ['sh', '-c', RUN_NODE, 'sh', '-e', script];
  if (backend.tool === 'ssh') return ['-T', '-o', 'ServerAliveInterval=10', backend.host, shell.map(quote).join(' ')];
  if (backend.tool === 'wsl') return ['--exec', ...shell];
  const cache = '--volume=ohmscope-cache:/home/node/.cache';
  return ['run', '--rm', '--interactive', '--init', '--network=none', cache, imageName(), 'node', '-e', script];
}

async function succeeds(tool: string, args: string[]): Promise<boolean> {
  return !(await execa(tool, args, { stdio: 'ignore', reject: false, timeout: PROBE_LIMIT_MS })).failed;
}

const INSTALL = {
  wsl: 'On Windows, run: wsl --install',
  docker: 'Install Docker Desktop, or Docker Engine on Linux.',
  podman: 'Install Podman.',
  ssh: 'Install an OpenSSH client.',
};

/** Why this backend does not work, or undefined if it does. An ssh host is not tried, since it may ask for a password. */
export async function diagnose({ tool }: Backend): Promise<Diagnosis | undefined> {
  if (!findOnPath(tool)) return { problem: `${tool} was not found.`, cure: INSTALL[tool] };
  if (tool === 'ssh') return undefined;
  if (tool !== 'wsl') {
    const cure = tool === 'docker' ? 'Start Docker, and check `docker info`.' : 'Run: podman machine init --now';
    return (await succeeds(tool, ['info']))
      ? undefined
      : { problem: `${tool} is installed but does not answer.`, cure };
  }
  if (await succeeds(tool, ['--exec', 'sh', '-c', CHECK_WSL])) return undefined;
  if (!(await succeeds(tool, ['--exec', 'true'])))
    return { problem: 'WSL has no Linux distribution.', cure: INSTALL.wsl };
  return {
    problem: 'The Linux in WSL lacks a C compiler, or Node 20.19 or later.',
    cure: 'Install Node there, and run: wsl sudo apt-get install gcc libc6-dev',
  };
}

/** Those that need no name from the user, best first. */
export function automaticBackends(): Backend[] {
  return (process.platform === 'win32' ? ['wsl', 'docker', 'podman'] : ['docker', 'podman']).map(parseBackend);
}

/** Checks the backend, and builds the container's image if this is its first use. */
export async function prepareBackend(backend: Backend, onProgress: (message: string) => void): Promise<void> {
  const diagnosis = await diagnose(backend);
  if (diagnosis) throw new UserError(diagnosis.problem, diagnosis.cure);
  const { tool } = backend;
  if (tool === 'ssh' || tool === 'wsl' || (await succeeds(tool, ['image', 'inspect', imageName()]))) return;
  onProgress(`Building the ${tool} image ${imageName()}. This takes a few minutes, once`);
  const args = ['build', '--tag', imageName(), '--file', CONTAINER_FILE, packagePath('container')];
  const { failed } = await execa(tool, args, { stdio: ['ignore', 2, 2], reject: false });
  if (failed) throw new UserError(`${tool} could not build the image.`, 'Mend what it reports above, and try again.');
}
