// Thread libraries as Debian ships them: optimised, stripped, and without debug information.
import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { recordRun } from '../../src/session/record.js';
import { ofType, printed } from '../helpers/live.js';
import { scratchDirectory } from '../helpers/programs.js';
import { finalNames, foreign, turnsSeen } from './following.js';

const directory = scratchDirectory();
const OWN = ['anna', 'bert', 'cleo'];

test.concurrent.for([
  ['GNU Pth', 'libpth-dev', 'pth.h', 'pth.c', '-O2 -lpth'],
  ['State Threads', 'libst-dev', 'st.h', 'state-threads.c', '-O2 -lst'],
  ['Boost.Fiber', 'libboost-fiber-dev', 'boost/fiber/fiber.hpp', 'boost-fiber.cpp', '-lboost_fiber -lboost_context'],
])('%s', async ([, debianPackage, header, source, flags], { skip }) => {
  skip(!existsSync(`/usr/include/${header}`), `${debianPackage} is not installed`);
  const { events } = await recordRun({ program: await foreign(directory, `shipped/${source}`, flags) });
  expect(finalNames(events).filter((name) => OWN.includes(name))).toEqual(OWN);
  expect(finalNames(events)).not.toContain('?');
  expect(ofType(events, 'runtime').at(-1)?.sees.allSwitches).toBe(true);

  // These libraries also enter a thread to set it up and to clear it away, and it prints nothing then.
  const lines = printed(events).trim().split('\n');
  const slices = events.filter(({ type }) => type === 'switch' || type === 'output');
  const hasPrinted = slices.flatMap(({ type }, index) =>
    type === 'switch' ? slices[index + 1]?.type === 'output' : [],
  );
  const turns = turnsSeen(events).slice(1);
  expect(lines).toHaveLength(15);
  expect(turns.filter((_, index) => hasPrinted[index])).toEqual(lines);
  expect(turns.filter((name) => OWN.includes(name)).length).toBeLessThanOrEqual(lines.length + 2 * OWN.length);
});
