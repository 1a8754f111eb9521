import { readFileSync } from 'node:fs';
import type { Key } from 'ink';
import { expect, it } from 'vitest';
import { packagePath } from '../../src/paths.js';
import { COMMANDS } from '../../src/tui/session/commands.js';
import { keyNames, mouseEvent } from '../../src/tui/session/input.js';
import { KEY_GROUPS } from '../../src/tui/session/keys.js';

it('the manual lists the same keys as the help', () => {
  const manual = readFileSync(packagePath('docs', 'keys.md'), 'utf8');
  const section = manual.slice(manual.indexOf('## Keys'), manual.indexOf('## Commands'));
  const documented = [...section.matchAll(/^\| (`.+?`) +\|/gm)].map(([, keys]) => keys?.replaceAll('`', ''));
  expect(documented).toEqual(Object.values(KEY_GROUPS).flatMap((group) => group.map(({ label }) => label)));
});

it('the manual has every command', () => {
  const manual = readFileSync(packagePath('docs', 'keys.md'), 'utf8');
  for (const { name } of COMMANDS) expect(manual).toMatch(new RegExp(`^\\|[^|]*\`${name}\\b`, 'm'));
});

it('takes keys that arrive together one by one', () => {
  expect(keyNames('g12\r\x03', {} as Key)).toEqual(['g', '1', '2', 'enter', 'ctrl-c']);
});

it('tells the mouse from keys', () => {
  expect(mouseEvent('[<0;201;3M')).toEqual({ kind: 'click', x: 200, y: 2 });
  expect(mouseEvent('[<64;1;1M')).toMatchObject({ kind: 'wheel', by: -1 });
  for (const ignored of ['[<0;201;3m', '[<2;5;5M'])
    expect([mouseEvent(ignored), keyNames(ignored, {} as Key)]).toEqual([undefined, []]);
});

it('does not take a report from the terminal for keys', () => {
  expect(keyNames('[24;1R', {} as Key)).toEqual([]);
  expect(keyNames('[', {} as Key)).toEqual(['[']);
});
