import { execa } from 'execa';
import { expect, it } from 'vitest';
import { CLI } from '../helpers/programs.js';
import { Background, until } from './helpers.js';

/** A network of its own, with no interface that leads anywhere. */
const ISOLATED = ['--user', '--map-root-user', '--net'];
const canIsolate = !(await execa('unshare', [...ISOLATED, 'true'], { reject: false })).failed;

// Without that network, a failure of this very test would open a stub to the world.
it.runIf(canIsolate)('listens beyond loopback only when told to, and then warns', async () => {
  const serve = (...flags: string[]) =>
    new Background('unshare', [...ISOLATED, process.execPath, CLI, 'serve', '--listen', '0.0.0.0:0', ...flags]);
  const refused = serve();
  expect([await refused.ended, refused.stderr]).toEqual([2, expect.stringContaining('--allow-remote')]);
  const allowed = serve('--allow-remote');
  await until(() => allowed.stderr.includes('Serving at 0.0.0.0:'));
  expect(allowed.stderr).toMatch(/Warning: anyone who can reach 0\.0\.0\.0:\d+ can run any code as you/);
});
