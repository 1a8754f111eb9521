// Usage: npm run bench [-- PART...]. Figures are medians, with the least and the greatest sample.
import { cpus } from 'node:os';
import { execa } from 'execa';
import { findQemu } from '../../src/toolchain/find-qemu.js';
import { build } from '../build.mjs';
import { clockSlowdown, searchSpeed } from './clock.js';
import { memory, responsiveness } from './dashboard.js';
import { grading } from './grading.js';
import { holding, printing, shortQuantum, spinning, yielding } from './overhead.js';
import { runtime } from './runtime.js';
import { strategies } from './strategies.js';
import { ROUNDS } from './support.js';

const USUAL = {
  holding,
  spinning,
  printing,
  'short-quantum': shortQuantum,
  yielding,
  dashboard: responsiveness,
  runtime,
  clock: clockSlowdown,
  explore: searchSpeed,
};
const PARTS: Record<string, () => Promise<unknown>> = {
  ...USUAL,
  memory,
  grading,
  strategies,
  traces: () => import('./trace.js'),
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(USUAL);
const unknown = chosen.find((name) => !PARTS[name]);
if (unknown) {
  console.error(`There is no benchmark ${unknown}. Choose from: ${Object.keys(PARTS).join(', ')}.`);
  process.exit(2);
}
process.argv.length = 2;

await build();
const [qemu] = (await execa(findQemu(), ['--version'])).stdout.split('\n');
console.log(`${cpus().length} × ${cpus()[0]?.model}, Node ${process.version}, ${qemu}, ${ROUNDS} rounds`);
for (const name of chosen) await PARTS[name]?.();
