// The parts of a compiled expression. Each has its type at once, and its value once memory has been read.
import type { PointerType, Type } from '../type.js';
import { dereference, loadInteger, partOf, type ReadMemory, type Value } from '../value.js';
import { loadScalar, type Scalar, scalarValue } from './arithmetic.js';
import { pointerType } from './type-names.js';

export interface Operand {
  type: Type;
  /** The link-time address, where no memory has to be read to know it. */
  fixedAddress?: number;
  /** It is the result of an operation, and lies nowhere in memory. */
  isComputed?: boolean;
  evaluate(read: ReadMemory, bias: number): Promise<Value>;
}

export const constant = (value: Value): Operand => ({
  type: value.type,
  isComputed: value.address === undefined,
  evaluate: async () => value,
});

export function shifted(base: Operand, offset: number, type: Type): Operand {
  return {
    type,
    fixedAddress: base.fixedAddress === undefined ? undefined : base.fixedAddress + offset,
    evaluate: async (read, bias) => partOf(await base.evaluate(read, bias), offset, type),
  };
}

export function pointee(pointer: Operand, type: PointerType): Operand {
  return {
    type: type.target,
    evaluate: async (read, bias) => dereference({ ...(await pointer.evaluate(read, bias)), type }, read),
  };
}

export function indexed(base: Operand, type: Type, index: Operand, isOutside: (index: number) => boolean): Operand {
  return {
    type,
    async evaluate(read, bias) {
      const position = await loadInteger(await index.evaluate(read, bias), read);
      if (typeof position === 'string') return { type, absent: position };
      if (isOutside(Number(position))) return { type, absent: `the index, ${position}, is outside the array` };
      return partOf(await base.evaluate(read, bias), Number(position) * type.size, type);
    },
  };
}

export function addressOf(operand: Operand, target = operand.type): Operand {
  const type = pointerType(target);
  return {
    type,
    isComputed: true,
    async evaluate(read, bias) {
      const { address, absent = 'not in memory' } = await operand.evaluate(read, bias);
      return scalarValue(type, address === undefined ? absent : BigInt(address));
    },
  };
}

/** In arithmetic, an array stands for the address of its first element. */
export const decayed = (operand: Operand): Operand =>
  operand.type.kind === 'array' ? addressOf(operand, operand.type.element) : operand;

export function computed(type: Type, operands: Operand[], compute: (...scalars: Scalar[]) => Scalar | string): Operand {
  return {
    type,
    isComputed: true,
    async evaluate(read, bias) {
      const loaded = await Promise.all(operands.map(async (each) => loadScalar(await each.evaluate(read, bias), read)));
      const reason = loaded.find((each) => typeof each === 'string');
      return scalarValue(type, reason ?? compute(...loaded.filter((each) => typeof each !== 'string')));
    },
  };
}
