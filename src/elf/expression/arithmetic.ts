// C's operators on numbers and pointers.
import type { Type } from '../type.js';
import { integerValue, load, type ReadMemory, type Value } from '../value.js';
import { readFloat, readInteger } from '../values.js';
import { DOUBLE, integerType } from './type-names.js';

export type Scalar = bigint | number;

export const INT = integerType('int');
export const LONG = integerType('long');

const shiftCount = (count: bigint) => BigInt.asUintN(6, count);

const COMPARISONS: Record<string, (a: Scalar, b: Scalar) => boolean> = {
  '==': (a, b) => a >= b && a <= b,
  '!=': (a, b) => !(a >= b && a <= b),
  '<': (a, b) => a < b,
  '>': (a, b) => a > b,
  '<=': (a, b) => a <= b,
  '>=': (a, b) => a >= b,
  '&&': (a, b) => Boolean(a && b),
  '||': (a, b) => Boolean(a || b),
};
const ON_FLOATS: Record<string, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
};
const ON_INTEGERS: Record<string, (a: bigint, b: bigint) => bigint | undefined> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => (b ? a / b : undefined),
  '%': (a, b) => (b ? a % b : undefined),
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
  '<<': (a, b) => a << shiftCount(b),
  '>>': (a, b) => a >> shiftCount(b),
};

export const isInteger = ({ kind, size }: Type) => ['int', 'enum', 'bool'].includes(kind) && size <= 16;
export const isScalar = (type: Type) => isInteger(type) || type.kind === 'float' || type.kind === 'pointer';

export async function loadScalar(value: Value, read: ReadMemory): Promise<Scalar | string> {
  const bytes = await load(value, read);
  if (typeof bytes === 'string') return bytes;
  return value.type.kind === 'float' ? readFloat(value.type, bytes) : readInteger(value.type, bytes);
}

/** Converts as a cast does. A string is the reason why there is no number. */
export function scalarValue(type: Type, scalar: Scalar | string): Value {
  if (typeof scalar === 'string') return { type, absent: scalar };
  if (type.kind !== 'float') {
    if (typeof scalar === 'bigint') return integerValue(type, scalar);
    return Number.isFinite(scalar) ? integerValue(type, BigInt(Math.trunc(scalar))) : { type, absent: 'out of range' };
  }
  const floats = (type.size === 4 ? Float32Array : Float64Array).of(Number(scalar));
  return { type: type.size === 4 ? type : DOUBLE, bytes: [...new Uint8Array(floats.buffer)] };
}

/** C's usual arithmetic conversions. */
function commonType(...types: Type[]): Type {
  if (types.some(({ kind }) => kind === 'float')) return DOUBLE;
  const size = types.some((type) => type.size > 4) ? 8 : 4;
  const isUnsigned = types.some((type) => type.size === size && !('signed' in type && type.signed));
  return integerType(`${isUnsigned ? 'unsigned ' : ''}${size === 8 ? 'long' : 'int'}`);
}

function converted(type: Type, scalar: Scalar): Scalar {
  if (type.kind !== 'int' || typeof scalar === 'number') return Number(scalar);
  return (type.signed ? BigInt.asIntN : BigInt.asUintN)(8 * type.size, scalar);
}

export interface Operation {
  type: Type;
  apply(a: Scalar, b: Scalar): Scalar | string;
}

function onPointer(operator: string, left: Type, right: Type): Operation | undefined {
  if (left.kind !== 'pointer') {
    const swapped = operator === '+' ? onPointer(operator, right, left) : undefined;
    return swapped && { type: swapped.type, apply: (a, b) => swapped.apply(b, a) };
  }
  const stride = BigInt(left.target.size || 1);
  if (operator === '-' && right.kind === 'pointer') {
    return { type: LONG, apply: (a, b) => (BigInt(a) - BigInt(b)) / stride };
  }
  if (!isInteger(right) || (operator !== '+' && operator !== '-')) return undefined;
  return { type: left, apply: (a, b) => BigInt(a) + BigInt(b) * (operator === '+' ? stride : -stride) };
}

/** Undefined where C does not allow the operator on these types. */
export function operationFor(operator: string, left: Type, right: Type): Operation | undefined {
  if (!isScalar(left) || !isScalar(right)) return undefined;
  const type = operator === '<<' || operator === '>>' ? commonType(left) : commonType(left, right);
  const [compare, onFloats, onIntegers] = [COMPARISONS[operator], ON_FLOATS[operator], ON_INTEGERS[operator]];
  if (compare) return { type: INT, apply: (a, b) => BigInt(compare(converted(type, a), converted(type, b))) };
  if (left.kind === 'pointer' || right.kind === 'pointer') return onPointer(operator, left, right);
  if (left.kind === 'float' || right.kind === 'float') {
    return onFloats && { type, apply: (a, b) => onFloats(Number(a), Number(b)) };
  }
  const integer = (scalar: Scalar) => BigInt(converted(type, scalar));
  return onIntegers && { type, apply: (a, b) => onIntegers(integer(a), integer(b)) ?? 'division by zero' };
}
