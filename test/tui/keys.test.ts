import { readFileSync } from 'node:fs';
import type { Key } from 'ink';
import { expect, it } from 'vitest';
import { packagePath } from '../../src/paths.js';
import { KEY_GROUPS, keyNames } from '../../src/tui/session/keys.js';

it('the manual lists the same keys as the help', () => {
  const manual = readFileSync(packagePath('docs', 'keys.md'), 'utf8');
  const section = manual.slice(manual.indexOf('## Keys'), manual.indexOf('## 1 Overview'));
  const documented = [...section.matchAll(/^\| (`.+?`) +\|/gm)].map(([, keys]) => keys?.replaceAll('`', ''));
  expect(documented).toEqual(Object.values(KEY_GROUPS).flatMap((group) => group.map(({ label }) => label)));
});

it('takes keys that arrive together one by one', () => {
  expect(keyNames('g12\r\x03', {} as Key)).toEqual(['g', '1', '2', 'enter', 'ctrl-c']);
});

it('does not take a report from the terminal for keys', () => {
  expect(keyNames('[24;1R', {} as Key)).toEqual([]);
  expect(keyNames('[', {} as Key)).toEqual(['[']);
});
