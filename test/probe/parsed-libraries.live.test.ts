import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseLibrary } from '../../src/target/parsed-libraries.js';
import { compile, scratchDirectory } from '../helpers/programs.js';

const directory = scratchDirectory();

async function libraryWith(name: string) {
  const source = join(directory, `${name}.c`);
  writeFileSync(source, `void ${name}(void) {}\n`);
  return readFileSync(await compile(directory, ['-shared', '-fPIC', source]));
}

test('a library is parsed once, and again when it has been rebuilt at the same path', async () => {
  const [before, after] = await Promise.all([libraryWith('yield_a'), libraryWith('yield_b')]);
  const path = join(directory, 'libthreads.so');
  const first = parseLibrary(path, before);
  expect(parseLibrary(path, Buffer.from(before))).toBe(first);
  const rebuilt = parseLibrary(path, after);
  expect([rebuilt.symbol('yield_a')?.name, rebuilt.symbol('yield_b')?.name]).toEqual([undefined, 'yield_b']);
});
