// A worker runs many test files, because starting one and loading the libraries costs about a second each time.
// Each file still gets the worker's first environment and directory.
import { afterAll, vi } from 'vitest';

const [environment, directory] = [{ ...process.env }, process.cwd()];

afterAll(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
  vi.unstubAllGlobals();
  for (const name of Object.keys(process.env)) if (!(name in environment)) delete process.env[name];
  Object.assign(process.env, environment);
  process.chdir(directory);
});
