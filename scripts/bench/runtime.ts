// What a yield and a thread cost on ohmthread, natively, beside glibc on one core.
import { execa } from 'execa';
import { packagePath } from '../../src/paths.js';
import { benchGuest, ROUNDS, ratios, scratch, summary } from './support.js';

export async function runtime(): Promise<void> {
  const ohmthread = await benchGuest('costs.c');
  const glibc = scratch('costs-glibc');
  await execa('gcc', [packagePath('scripts', 'bench', 'guests', 'costs.c'), '-pthread', '-o', glibc]);

  const measurement = (name: string, program: string, operation: string) => ({
    name,
    command: [program, [operation]] as const,
    samples: [] as number[],
  });
  const signal = measurement('a bare signal', glibc, 'signal');
  const yields = measurement('a yield on ohmthread', ohmthread, 'yield');
  const glibcYields = measurement('a yield on glibc', glibc, 'yield');
  const creates = measurement('create and join on ohmthread', ohmthread, 'create');
  const glibcCreates = measurement('create and join on glibc', glibc, 'create');
  const all = [signal, yields, glibcYields, creates, glibcCreates];
  for (let round = 0; round < ROUNDS; round++) {
    for (const { command, samples } of all) samples.push(Number((await execa(...command)).stdout));
  }

  console.log('\nThe runtime, natively on one core, in µs of CPU time');
  for (const { name, samples } of all) console.log(`  ${name.padEnd(34)}${summary(samples)}`);
  console.log(`  ${'yield / bare signal'.padEnd(34)}${summary(ratios(yields.samples, signal.samples))}`);
  console.log(`  ${'create and join / glibc'.padEnd(34)}${summary(ratios(creates.samples, glibcCreates.samples))}`);
}
