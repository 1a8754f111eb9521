// What this machine can do by itself.
import { UserError } from '../errors.js';
import { findCompiler } from '../toolchain/compiler.js';
import { findQemu } from '../toolchain/find-qemu.js';
import type { Diagnosis } from './backends.js';

export type Finding = { found: string } | Diagnosis;

export const isDiagnosis = (finding: Finding): finding is Diagnosis => 'problem' in finding;

export function asDiagnosis(error: unknown): Diagnosis {
  if (!(error instanceof UserError)) throw error;
  return { problem: error.problem, cure: error.cure ?? '' };
}

function attempt(find: () => string): Finding {
  try {
    return { found: find() };
  } catch (error) {
    return asDiagnosis(error);
  }
}

export const lookForQemu = (): Finding => attempt(() => findQemu());
export const lookForCompiler = (): Finding => attempt(() => findCompiler().path);
