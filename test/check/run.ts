import type { CheckResult } from '../../src/check/finding.js';
import { ohmscope } from '../helpers/programs.js';

export async function checkJson(args: string[]) {
  const { exitCode, stdout, stderr } = await ohmscope(['check', '--json', ...args]);
  if (stdout === '') throw new Error(`check printed nothing: ${stderr}`);
  const result: CheckResult & { switches: number; ending: string } = JSON.parse(stdout);
  return { ...result, exitCode, stderr, broken: [...new Set(result.findings.map(({ rule }) => rule))] };
}
