import { resolve } from 'node:path';
import { UserError } from '../errors.js';
import { findOnPath, isExecutableFile } from './find-on-path.js';
import { hasCrossPackages, installCommand } from './install-command.js';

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
}

/** Splits a variable such as CFLAGS at spaces, except those that are quoted or escaped. */
export function words(text = ''): string[] {
  const found = text.match(/(?:"[^"]*"|'[^']*'|\\.|\S)+/g) ?? [];
  return found.map((word) => word.replace(/"([^"]*)"|'([^']*)'|\\(.)/g, '$1$2$3'));
}

function locate(command: string): string | undefined {
  return /[\\/]/.test(command) ? [resolve(command)].find(isExecutableFile) : findOnPath(command);
}

function candidates(language: Language, cross: boolean): string[] {
  if (cross) return [language === 'c' ? 'x86_64-linux-gnu-gcc' : 'x86_64-linux-gnu-g++'];
  if (language === 'c') return ['cc', 'gcc', 'clang'];
  return process.env.CC?.includes('clang') ? ['clang++', 'c++', 'g++'] : ['c++', 'g++', 'clang++'];
}

/** The compiler that builds guests. Starts no process, and throws a UserError when there is none. */
export function findCompiler(language: Language = 'c', host: Host = process): Compiler {
  const cross = host.platform !== 'linux' || host.arch !== 'x64';
  const variable = language === 'c' ? 'CC' : 'CXX';
  const setting = process.env[variable]?.trim();
  if (setting) {
    const [command = '', ...args] = locate(setting) ? [setting] : words(setting);
    const path = locate(command);
    if (path) return { path, args, cross };
    throw new UserError(
      `${variable} names the compiler ${command}, which was not found.`,
      `Install it, or correct or unset ${variable}.`,
    );
  }

  const names = candidates(language, cross);
  const path = names.map(locate).find(Boolean);
  if (path) return { path, args: [], cross };
  const gnu = language === 'c' ? 'gcc' : 'g++';
  throw new UserError(
    `No ${language.toUpperCase()} compiler for x86-64 Linux was found (looked for ${names.join(', ')}).`,
    host.platform === 'linux' && (!cross || hasCrossPackages())
      ? `Install one with \`${installCommand([gnu], cross)}\`, or name yours in ${variable}.`
      : `Build in a Linux container with --via docker or --via podman, or name a cross compiler in ${variable}.`,
  );
}
