import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { configDefaults, defineConfig } from 'vitest/config';
import { HOST_RUNS_GUESTS, LIVE_TESTS } from './scripts/setup/live-tests.js';

const source = (path: string) => fileURLToPath(new URL(`src/${path}`, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^ohmscope$/, replacement: source('index.ts') },
      { find: /^ohmscope\/vitest$/, replacement: source('vitest/index.ts') },
    ],
  },
  test: {
    include: ['test/**/*.test.{ts,tsx}', 'examples/**/*.test.ts'],
    exclude: [...configDefaults.exclude, ...(HOST_RUNS_GUESTS ? [] : [LIVE_TESTS])],
    globalSetup: 'test/helpers/global-setup.ts',
    setupFiles: 'test/helpers/file-setup.ts',
    isolate: false,
    // By default one core stays free, which on two cores means one file at a time, although most tests mostly wait.
    maxWorkers: availableParallelism() + 1,
    // Tests wait for conditions; this only bounds a hang on a loaded machine.
    testTimeout: 240_000,
    hookTimeout: 240_000,
  },
});
