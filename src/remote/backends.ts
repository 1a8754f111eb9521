// The backends of --via, each of which reaches a Linux machine for a host that cannot run the guest itself.
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { UserError } from '../errors.js';
import { shellWord } from '../text.js';
import { findOnPath } from '../toolchain/find-on-path.js';
import { containerArguments, diagnoseEngine, type Engine, prepareEngine } from './container.js';
import type { Diagnosis } from './diagnosis.js';
import { commandToRun } from './remote-node.js';
import { diagnoseWsl, INSTALL_WSL, prepareWsl, WSL_ENVIRONMENT } from './wsl.js';

export type Backend = { tool: 'wsl' | Engine } | { tool: 'ssh'; host: string };

const INSTALL = {
  wsl: INSTALL_WSL,
  docker: 'Install Docker Desktop, or Docker Engine on Linux.',
  podman: 'Install Podman.',
  ssh: 'Install an OpenSSH client.',
};

export function parseBackend(text: string): Backend {
  if (text === 'wsl' || text === 'docker' || text === 'podman') return { tool: text };
  // ssh would take a leading dash for an option.
  if (/^ssh:[^\s-]\S*$/.test(text)) return { tool: 'ssh', host: text.slice('ssh:'.length) };
  throw new UserError(`--via ${text} is not a backend that ohmscope knows.`, 'Use wsl, docker, podman or ssh:HOST.');
}

export const nameOfBackend = (backend: Backend): string =>
  backend.tool === 'ssh' ? `ssh:${backend.host}` : backend.tool;

/** Those that need no name from the user, best first. */
export function automaticBackends(): Backend[] {
  return (process.platform === 'win32' ? ['wsl', 'docker', 'podman'] : ['docker', 'podman']).map(parseBackend);
}

const notInstalled = ({ tool }: Backend): Diagnosis | undefined =>
  findOnPath(tool) ? undefined : { problem: `${tool} was not found.`, cure: INSTALL[tool] };

/** Why this backend does not work, or undefined if it does. An ssh host is not tried, since it may ask for a password. */
export async function diagnose(backend: Backend): Promise<Diagnosis | undefined> {
  const { tool } = backend;
  return notInstalled(backend) ?? (tool === 'ssh' ? undefined : tool === 'wsl' ? diagnoseWsl() : diagnoseEngine(tool));
}

/** Checks the backend, and does the set-up that its first use needs. */
export async function prepareBackend(backend: Backend, onProgress: (message: string) => void): Promise<void> {
  const missing = notInstalled(backend);
  if (missing) throw new UserError(missing.problem, missing.cure);
  if (backend.tool === 'wsl') await prepareWsl(onProgress);
  else if (backend.tool !== 'ssh') await prepareEngine(backend.tool, onProgress);
}

function argumentsToRun(backend: Backend, script: string): string[] {
  if (backend.tool === 'wsl') return ['--exec', ...commandToRun(script)];
  if (backend.tool !== 'ssh') return containerArguments(script);
  return ['-T', '-o', 'ServerAliveInterval=10', backend.host, commandToRun(script).map(shellWord).join(' ')];
}

/**
 * Runs a line of JavaScript on the remote machine.
 * The terminal's Ctrl-C is for ohmscope alone, but ssh must keep the terminal to ask for a password.
 */
export function runRemotely(backend: Backend, script: string): ChildProcessWithoutNullStreams {
  const { tool } = backend;
  const args = argumentsToRun(backend, script);
  const env = { ...process.env, ...(tool === 'wsl' && WSL_ENVIRONMENT) };
  if (process.platform === 'win32') return spawn(tool, args, { env, windowsHide: tool !== 'ssh' });
  if (tool === 'ssh') return spawn('/bin/sh', ['-c', 'trap "" INT; exec ssh "$@"', 'sh', ...args]);
  return spawn(tool, args, { env, detached: true });
}
