import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { cached } from '../../src/toolchain/build-cache.js';
import { scratchDirectory } from '../helpers/programs.js';

const directory = scratchDirectory();
afterEach(() => void vi.unstubAllEnvs());

test('builds that are asked for at once are made once, and a failure is not handed on', async () => {
  vi.stubEnv('OHMSCOPE_CACHE', join(directory, 'cache'));
  const recipe = vi.fn(async (output) => {
    writeFileSync(output, 'built');
    return [];
  });
  recipe.mockRejectedValueOnce(new Error('the disk is full'));
  const results = await Promise.allSettled([1, 2, 3, 4].map(() => cached('thing', 'key', recipe)));
  expect(results.map(({ status }) => status)).toEqual(['rejected', 'fulfilled', 'fulfilled', 'fulfilled']);
  expect(recipe).toHaveBeenCalledTimes(2);
});
