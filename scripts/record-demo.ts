// Records the demo for `npm start` to replay on a host that cannot run a guest.
import { execa } from 'execa';
import { packagePath } from '../src/paths.js';
import { build } from './build.mjs';

await build();
const trace = packagePath('guest', 'examples', 'demo.trace.gz');
const record = ['record', 'demo', '--exact', '--switches', '600', '--force', '-o', trace];
await execa(process.execPath, [packagePath('dist', 'cli.js'), ...record], { stdout: 'ignore', stderr: 'inherit' });
