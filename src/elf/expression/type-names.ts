// Types as a cast writes them.
import type { DebugInfo } from '../dwarf/debug-info.js';
import { pointerTo, VOID } from '../dwarf/types.js';
import type { IntType, Type } from '../type.js';

const INTEGER = /^(?:(?:signed|unsigned|char|short|int|long)\b ?)+$/;

export function integerType(name: string): IntType {
  const isChar = name.includes('char');
  const size = isChar ? 1 : name.includes('short') ? 2 : name.includes('long') ? 8 : 4;
  return { kind: 'int', name, size, signed: !name.includes('unsigned'), isChar };
}

export const DOUBLE: Type = { kind: 'float', name: 'double', size: 8 };
const BUILT_IN = new Map<string, Type>([
  ['void', VOID],
  ['float', { kind: 'float', name: 'float', size: 4 }],
  ['double', DOUBLE],
]);

export const pointerType = (target: Type): Type =>
  pointerTo(`${target.name}${target.name.endsWith('*') ? '' : ' '}*`, () => target);

/** Such as `const struct job *`. C's own types are known even where the program does not use them. */
export function typeNamed(debug: DebugInfo, written: string): Type | undefined {
  const words = written.replace(/\b(?:const|volatile|restrict)\b|\*/g, ' ');
  const name = words.trim().replace(/\s+/g, ' ');
  const base = INTEGER.test(name) ? integerType(name) : (BUILT_IN.get(name) ?? debug.type(name));
  return base && (written.match(/\*/g) ?? []).reduce(pointerType, base);
}
