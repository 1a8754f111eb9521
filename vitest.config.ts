import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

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
    globalSetup: 'test/helpers/global-setup.ts',
    // Tests wait for conditions; this only bounds a hang on a loaded machine.
    testTimeout: 90_000,
    hookTimeout: 90_000,
  },
});
