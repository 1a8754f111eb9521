import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { packagesAreCurrent } from '../../scripts/setup/packages.mjs';
import { packagePath } from '../../src/paths.js';
import { scratchDirectory } from '../helpers/programs.js';

const directory = scratchDirectory();

it('installs again only when a package that this host needs is missing or at another version', () => {
  const write = (name: string, packages: object) => writeFileSync(join(directory, name), JSON.stringify({ packages }));
  write('package-lock.json', {
    '': {},
    'node_modules/a': { version: '2' },
    'node_modules/b': { version: '1', optional: true },
  });
  expect(packagesAreCurrent(directory)).toBe(false);
  mkdirSync(join(directory, 'node_modules'));
  for (const [version, isCurrent] of [
    ['1', false],
    ['2', true],
  ]) {
    write('node_modules/.package-lock.json', { 'node_modules/a': { version } });
    expect(packagesAreCurrent(directory)).toBe(isCurrent);
  }
});

it('ships the licence of each bundled package', () => {
  const notices = readFileSync(packagePath('dist', 'THIRD-PARTY-NOTICES.txt'), 'utf8');
  for (const name of ['ink/license', 'react/LICENSE', 'commander/LICENSE']) {
    expect(notices).toContain(readFileSync(packagePath('node_modules', name), 'utf8').trim());
  }
});
