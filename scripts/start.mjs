// `npm start -- ARGS`: whatever set-up is still to do, and then `ohmscope ARGS` in this same process.
import { build } from './build.mjs';
import { bundleIsCurrent } from './setup/bundle.mjs';
import { ensurePackages, say } from './setup/packages.mjs';

ensurePackages();
if (!bundleIsCurrent()) {
  say('Building ohmscope');
  await build();
}

// npm runs scripts in the package's directory, but the user's paths are relative to where they typed.
if (process.env.npm_lifecycle_event === 'start' && process.env.INIT_CWD) process.chdir(process.env.INIT_CWD);
await import(new URL('../dist/start.js', import.meta.url).href);
