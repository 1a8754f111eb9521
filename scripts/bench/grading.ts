// How long `ohmscope grade` takes for a class of 100, made of the solutions that the tests use.
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { packagePath } from '../../src/paths.js';
import { CLI, scratch } from './support.js';

const SUBMISSIONS = 100;

const solution = (name: string) => packagePath('test', 'grade', 'solutions', name);

export async function grading(): Promise<void> {
  const letter = readFileSync(solution('letter.c'), 'utf8');
  const sources = [
    ...[...'abcdef'].map((part) => `#define PART '${part}'\n${letter}`),
    letter.replace('  raise(SIGALRM);', ''),
    readFileSync(solution('contexts.c'), 'utf8'),
    readFileSync(packagePath('test', 'guests', 'student.c'), 'utf8'),
  ];
  for (let index = 0; index < SUBMISSIONS; index++) {
    const folder = join(scratch('class'), String(index));
    const source = sources[index % (sources.length + 1)];
    mkdirSync(folder, { recursive: true });
    if (source) writeFileSync(join(folder, 'solution.c'), source);
    else cpSync(solution('library'), folder, { recursive: true });
  }
  const { stdout, durationMs } = await execa(process.execPath, [CLI, 'grade', scratch('class'), '--format', 'csv']);
  const different = new Set(stdout.split('\n').map((row) => row.replace(/^\d+,/, ''))).size - 1;
  console.log(`\nGrading\n  ${SUBMISSIONS} submissions in ${(durationMs / 1000).toFixed(0)} s`);
  console.log(`  ${sources.length + 1} different solutions gave ${different} different rows`);
}
