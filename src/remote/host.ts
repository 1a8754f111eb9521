// What this machine can do by itself.
import { UserError } from '../errors.js';
import { findCompiler } from '../toolchain/compiler.js';
import { findQemu } from '../toolchain/find-qemu.js';
import type { Lack } from './backends.js';

export type Finding = { found: string } | Lack;

export const isLack = (finding: Finding): finding is Lack => 'problem' in finding;

export function asLack(error: unknown): Lack {
  if (!(error instanceof UserError)) throw error;
  return { problem: error.problem, cure: error.cure ?? '' };
}

function attempt(find: () => string): Finding {
  try {
    return { found: find() };
  } catch (error) {
    return asLack(error);
  }
}

export const lookForQemu = (): Finding => attempt(() => findQemu());
export const lookForCompiler = (): Finding => attempt(() => findCompiler().path);
