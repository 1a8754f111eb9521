// Which files are taken for a program, and which folders for submissions. Nothing is built here.
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { findSubmissions, readFiles } from '../../src/grade/submissions.js';
import { versionsOf } from '../../src/grade/versions.js';
import { scratchDirectory } from '../helpers/programs.js';
import { type Files, writeFolder } from './helpers.js';

const directory = scratchDirectory();
const MAIN = 'int main() { ohmthread_create(&t, f, 0); }';
const LIBRARY = 'void ohmthread_create(pthread_t *t, void *(*f)(void *), void *a) {}\nvoid ohmthread_exit(void *v) {}';
const EARLY = 'void create_thread (pthread_t *t, void *(*f)(void *))\r\n{}\r\nint main() {}';

const versions = (files: Files) =>
  versionsOf(new Map(Object.entries(files).map(([name, text]) => [name, Buffer.from(text)])));
const firstAttempts = (files: Files) => versions(files).map(({ attempts }) => attempts[0]?.join(' '));

test.each<[string, Files, string[]]>([
  [
    'a file for each part',
    { '20a.c': EARLY, '20e.c': LIBRARY + MAIN, '20f.c': LIBRARY + MAIN, 'x.s': '' },
    ['20f.c x.s', '20e.c x.s', '20a.c x.s'],
  ],
  [
    'a folder for each part',
    { 'e/t.c': LIBRARY, 'e/u.c': '', 'f/t.c': LIBRARY, 'f/u.c': '' },
    ['f/t.c f/u.c', 'e/t.c e/u.c'],
  ],
  [
    'a library with several tests',
    { 'lib.c': LIBRARY, 'queue.c': '', 'test1.c': MAIN, 'test2.c': MAIN },
    ['lib.c queue.c'],
  ],
  ['a source that is included', { 'main.c': `#include "lib.c"\n${MAIN}`, 'lib.c': LIBRARY }, ['main.c']],
  ['a definition in a comment', { 'lib.c': LIBRARY, 'notes.c': `/* ${LIBRARY} */` }, ['lib.c notes.c']],
  ['the oldest style', { 'old.c': 'ohmthread_create(t, f) long *t; void *(*f)(); {}', 'main.c': MAIN }, ['old.c']],
  [
    'a makefile that picks',
    { Makefile: 'a: a.o x.o', 'a.c': LIBRARY, 'z.c': LIBRARY, 'x.s': '', 'junk.c': '' },
    ['a.c x.s', 'z.c x.s junk.c'],
  ],
])('the versions in %s', (_, files, expected) => {
  expect(firstAttempts(files)).toEqual(expected);
});

test("a makefile's macros count, but not those of its variants", () => {
  const Makefile =
    'N = 8\nCFLAGS += -D N=$(N) \\\n -Iinc # -DNO\nifdef X\nCFLAGS += -DX\nendif\nt: t.c\n\tgcc -DA t.c\nv:\n\tgcc -DB t.c';
  expect(versions({ Makefile, 't.c': LIBRARY })).toMatchObject([{ defines: ['N=8', 'A'], includeDirs: ['inc'] }]);
});

test.each<[string, Files, string[]]>([
  [
    'a class',
    { 'b 10/s.c': LIBRARY, 'b 9/s.c': LIBRARY, 'empty/x.pdf': '', '.git/x': '', 'list.csv': '' },
    ['b 9', 'b 10', 'empty'],
  ],
  ["a class with the teacher's own", { 'model.c': LIBRARY, 'x/s.c': LIBRARY, 'y/s.c': LIBRARY }, ['x', 'y']],
  ['one with an old version', { 's.c': LIBRARY, 'old/s.c': EARLY }, ['one with an old version']],
  ['one with src', { 'src/s.c': LIBRARY, 'include/s.h': '' }, ['one with src']],
  ['one with a makefile', { Makefile: '', 'lib/s.c': LIBRARY, 'include/s.h': '' }, ['one with a makefile']],
])('the submissions in %s', (name, files, expected) => {
  const { submissions } = findSubmissions(writeFolder(join(directory, name), files));
  expect(submissions.map((submission) => submission.name)).toEqual(expected);
});

test('a folder that holds no submission is refused', () => {
  expect(() => findSubmissions(join(directory, 'missing'))).toThrow(/Cannot read .*missing/);
  expect(() => findSubmissions(writeFolder(join(directory, 'zips'), { 'a.zip': '' }))).toThrow(/unpack each/);
});

test.runIf(process.platform === 'linux')('a name in Latin-1, a link to itself and a source in UTF-16 are read', () => {
  const folder = writeFolder(join(directory, 'odd'), { 'x/s.c': Buffer.from('\ufeffint x;', 'utf16le') });
  mkdirSync(Buffer.from(join(folder, 'Müller'), 'latin1'));
  symlinkSync('.', join(folder, 'x', 'again'));
  const read = findSubmissions(folder).submissions.map((each) => [each.name, [...readFiles(each)].join()]);
  expect(read).toEqual([
    ['Müller', ''],
    ['x', 's.c,int x;'],
  ]);
});
