import { ensurePackages } from './setup/packages.mjs';

ensurePackages();
const { tsImport } = await import('tsx/esm/api');
await tsImport('./setup/run-tests.ts', import.meta.url);
