import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { UserError } from '../errors.js';

export type Language = 'c' | 'c++';

export interface Compiler {
  /** The executable's absolute path. */
  path: string;
  /** What followed it in CC or CXX. */
  args: string[];
  /** The host has another CPU, so it has no libraries for a dynamically linked guest. */
  cross: boolean;
}

export interface Host {
  platform: string;
  arch: string;
  env: Record<string, string | undefined>;
}

/** Splits a variable such as CFLAGS at spaces, except those that are quoted or escaped. */
export function words(text = ''): string[] {
  const found = text.match(/(?:"[^"]*"|'[^']*'|\\.|\S)+/g) ?? [];
  return found.map((word) => word.replace(/"([^"]*)"|'([^']*)'|\\(.)/g, '$1$2$3'));
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function locate(command: string, host: Host): string | undefined {
  const directories = command.includes('/') ? ['.'] : (host.env.PATH ?? '').split(delimiter).filter(Boolean);
  return directories.map((directory) => resolve(directory, command)).find(isExecutable);
}

function candidates(language: Language, cross: boolean, host: Host): string[] {
  if (cross) return [language === 'c' ? 'x86_64-linux-gnu-gcc' : 'x86_64-linux-gnu-g++'];
  if (language === 'c') return ['cc', 'gcc', 'clang'];
  return host.env.CC?.includes('clang') ? ['clang++', 'c++', 'g++'] : ['c++', 'g++', 'clang++'];
}

/** The compiler that builds guests. Starts no process, and throws a UserError when there is none. */
export function findCompiler(language: Language = 'c', host: Host = process): Compiler {
  const cross = host.platform !== 'linux' || host.arch !== 'x64';
  const variable = language === 'c' ? 'CC' : 'CXX';
  const setting = host.env[variable]?.trim();
  if (setting) {
    const [command = '', ...args] = locate(setting, host) ? [setting] : words(setting);
    const path = locate(command, host);
    if (path) return { path, args, cross };
    throw new UserError(
      `${variable} names the compiler ${command}, which was not found.`,
      `Install it, or correct or unset ${variable}.`,
    );
  }

  const names = candidates(language, cross, host);
  const path = names.map((name) => locate(name, host)).find(Boolean);
  if (path) return { path, args: [], cross };
  const gnu = language === 'c' ? 'gcc' : 'g++';
  const packages = cross ? `${gnu}-x86-64-linux-gnu libc6-dev-amd64-cross` : `${gnu} libc6-dev`;
  throw new UserError(
    `No ${language.toUpperCase()} compiler for x86-64 Linux was found (looked for ${names.join(', ')}).`,
    host.platform === 'linux'
      ? `Install one (on Debian or Ubuntu: sudo apt install ${packages}), or name yours in ${variable}.`
      : `Build in a Linux container or virtual machine, or name a cross compiler in ${variable}.`,
  );
}
