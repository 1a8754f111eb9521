// The functions that are active at an address as the source sees them, inlined ones included, with their variables.
import { AT, TAG } from './constants.js';
import type { Entry } from './entry.js';
import type { Functions } from './functions.js';
import type { Lines } from './lines.js';
import { qualifiedName } from './names.js';
import type { Types } from './types.js';

export interface Scope {
  function?: string;
  /** Where it stands: the line of the address itself, or that of the call which was inlined into it. */
  file?: string;
  line?: number;
  isInlined: boolean;
  /** The function or inlined call, and then the blocks around the address, the innermost last. */
  blocks: Entry[];
  types: Types;
}

export function scopesAt(address: number, functions: Functions, lines: Lines, types: Types): Scope[] {
  const scopes: Scope[] = [];
  for (const block of functions.blocksAt(address)) {
    const [outer] = scopes;
    if (block.tag === TAG.lexicalBlock) {
      outer?.blocks.push(block);
      continue;
    }
    if (outer) Object.assign(outer, { file: lines.fileOf(block, AT.callFile), line: block.number(AT.callLine) });
    const { file, line } = lines.at(address) ?? {};
    scopes.unshift({ function: qualifiedName(block), file, line, isInlined: !!outer, blocks: [block], types });
  }
  return scopes;
}

/** An optimised copy of a block lists only some variables, and in any order. Its origin has them as they were written. */
function declaredIn(block: Entry): Entry[] {
  const own = block.children(TAG.parameter, TAG.variable);
  const written = block.reference(AT.abstractOrigin)?.children(TAG.parameter, TAG.variable) ?? [];
  const copies = written.map((origin) => own.find((entry) => entry.withOrigins().includes(origin)) ?? origin);
  return [...new Set([...copies, ...own])];
}

/** The arguments and locals that the source can name in a scope: an inner one hides an outer one of its name. */
export function variablesOf({ blocks }: Scope): Map<string, Entry> {
  const visible = new Map<string, Entry>();
  for (const entry of blocks.flatMap(declaredIn)) {
    const { name } = entry;
    const isCompilers = entry.withAttribute(AT.artificial)?.number(AT.artificial) && name !== 'this';
    if (name !== undefined && !isCompilers && !entry.number(AT.declaration)) visible.set(name, entry);
  }
  return visible;
}
