import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../src/paths.js';

/** A folder may import only from those in the rows above its own. `.` is the files that lie in src itself. */
const LAYERS = [
  ['.'],
  ['gdb', 'elf'],
  ['trace'],
  ['target'],
  ['runtimes'],
  ['probe', 'check', 'toolchain'],
  ['launch'],
  ['serve'],
  ['remote'],
  ['session'],
  ['explore', 'grade', 'tui'],
  ['cli', 'index.ts'],
  ['vitest'],
];

const root = packagePath('src');
const partOf = (file) =>
  file.includes(sep) ? file.split(sep)[0] : file.replace(/^index\.[jt]s$/, 'index.ts').replace(/^(?!index\.ts).*/, '.');
const layerOf = (part) => LAYERS.findIndex((parts) => parts.includes(part));

const imports = readdirSync(root, { recursive: true, encoding: 'utf8' })
  .filter((file) => /\.tsx?$/.test(file))
  .flatMap((file) =>
    [...readFileSync(join(root, file), 'utf8').matchAll(/(?:from |import\()'(\.[^']*)'/g)].map(([, path]) => ({
      file,
      imported: relative(root, join(root, dirname(file), path)),
    })),
  );

test('every folder has its place among the layers', () => {
  expect(imports.length).toBeGreaterThan(500);
  expect([...new Set(imports.map(({ file }) => partOf(file)))].filter((part) => layerOf(part) === -1)).toEqual([]);
});

test('folders import one way', () => {
  const upwards = imports.filter(({ file, imported }) => {
    const [from, to] = [file, imported].map(partOf);
    return from !== to && layerOf(to) >= layerOf(from);
  });
  expect(upwards).toEqual([]);
});
