// A stack as the source sees it, where an inlined call has a frame too, and the variables of such a frame.
import { posix } from 'node:path';
import {
  type DescribeOptions,
  describeValue,
  type Frame,
  type Local,
  type ReadMemory,
  readLocals,
  type Scope,
} from '../../elf/index.js';
import type { AddressSpace } from '../../target/address-space.js';
import type { SourcePosition } from '../../trace/events.js';
import type { VariableValue } from '../../trace/excerpts.js';
import { isOwnFrame } from '../../trace/live.js';

export interface SourceFrame {
  position: SourcePosition;
  /** The full path of its file. */
  path?: string;
  scope?: Scope;
  /** The index of the frame on the stack that it is, or is inlined into. */
  depth: number;
}

/** A stack, and the memory that its variables are in. */
export interface StackImage {
  frames: readonly Frame[];
  xmm?: readonly (bigint | undefined)[];
  /** The base of fs, which leads to the thread-local variables. */
  threadPointer?: number;
  read: ReadMemory;
}

export const isOwn = ({ position }: SourceFrame): boolean => isOwnFrame(position);

/** The innermost first. There is always one. */
export function framesAt(space: AddressSpace, address: number, depth = 0): SourceFrame[] {
  const module = space.moduleAt(address);
  const scopes = module?.elf.debug?.scopesAt(address - module.bias) ?? [];
  const describe = (name: string | undefined, at: Pick<Scope, 'file' | 'line'> | undefined, scope?: Scope) => {
    const { file, line } = at ?? {};
    const source = file && { file: posix.basename(file), line, ...(!space.isUserFile(file) && { library: true }) };
    return { position: { function: name, ...source }, path: file, scope, depth };
  };
  const symbol = space.symbolAt(address)?.name;
  if (scopes.length === 0) return [describe(symbol, space.lineAt(address))];
  return scopes.map((scope) => describe(scope.isInlined ? scope.function : (symbol ?? scope.function), scope, scope));
}

export const sourceFramesOf = (space: AddressSpace, frames: readonly Frame[]): SourceFrame[] =>
  frames.flatMap(({ lookupPc }, depth) => framesAt(space, lookupPc, depth));

export async function localsOf(
  space: AddressSpace,
  image: StackImage,
  { scope, depth }: SourceFrame,
): Promise<Local[]> {
  return scope ? readLocals({ ...image, moduleAt: space.moduleAt, depth }, scope) : [];
}

export async function variablesOf(
  space: AddressSpace,
  image: StackImage,
  frame: SourceFrame,
  isOpen?: DescribeOptions['isOpen'],
): Promise<VariableValue[]> {
  const options = { read: image.read, nameOf: space.nameOf, isOpen };
  return Promise.all(
    (await localsOf(space, image, frame)).map(async ({ name, value, isArgument }) => ({
      ...(await describeValue(name, value, options)),
      ...(isArgument && { isArgument }),
    })),
  );
}
