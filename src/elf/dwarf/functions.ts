import { unlessDamaged } from '../cursor.js';
import { groupBy, lazy, memoized, type Range, RangeIndex } from '../lookup.js';
import { AT, TAG } from './constants.js';
import type { Entry } from './entry.js';
import type { Lines } from './lines.js';
import { endsInName, qualifiedName } from './names.js';
import { codeRanges } from './ranges.js';
import type { Dwarf } from './unit.js';

export interface FunctionInfo extends Range {
  name: string;
  file?: string;
  line?: number;
}

/** One stretch of a function's code. An optimiser may move its unlikely paths into a second one. */
interface Part extends Range {
  entry: Entry;
  isEntryPoint: boolean;
}

const ENDBR64 = 'f30f1efa';
const PUSH_RBP_MOV_RSP_RBP = '554889e5';

export class Functions {
  private readonly parts = lazy((): Part[] => {
    const entries = this.dwarf.select(
      ({ tag, attributes }) =>
        tag === TAG.subprogram && (attributes.includes(AT.lowPc) || attributes.includes(AT.ranges)),
    );
    return entries.flatMap((entry) =>
      codeRanges(entry).map(({ low, high }, index) => ({ low, high, entry, isEntryPoint: index === 0 })),
    );
  });
  private readonly index = lazy(() => new RangeIndex(unlessDamaged(this.parts) ?? []));
  private readonly byName = lazy(() => {
    const entryPoints = this.parts().filter((part) => part.isEntryPoint);
    return groupBy(entryPoints, ({ entry }) => bareName(entry.name ?? ''));
  });
  private readonly describe = memoized(({ entry, low, high }: Part) =>
    unlessDamaged((): FunctionInfo | undefined => {
      const name = qualifiedName(entry);
      if (name === undefined) return undefined;
      const line = entry.withAttribute(AT.declLine)?.number(AT.declLine);
      return { name, low, high, file: this.lines.fileOf(entry), line };
    }),
  );

  constructor(
    private readonly dwarf: Dwarf,
    private readonly lines: Lines,
  ) {}

  at(address: number): FunctionInfo | undefined {
    const part = this.index().at(address);
    return part && this.describe(part);
  }

  all(): FunctionInfo[] {
    return this.parts().flatMap((part) => (part.isEntryPoint && this.describe(part)) || []);
  }

  named(name: string): FunctionInfo[] {
    const wanted = withoutTemplateArguments(name);
    const all = (this.byName().get(bareName(name)) ?? []).flatMap((part) => this.describe(part) ?? []);
    const found = all.filter((each) =>
      endsInName(wanted === name ? withoutTemplateArguments(each.name) : each.name, name),
    );
    // Each unit that uses an inline function describes the one copy that was kept.
    return [...new Map(found.map((each) => [each.low, each])).values()];
  }

  afterPrologue(low: number): number {
    const part = this.index().at(low);
    if (part?.low !== low) return low;
    const rows = this.lines.rowsIn(part);
    const marked = rows.find((row) => row.endsPrologue);
    if (marked) return marked.address;
    // gcc marks nothing. Optimised code has no prologue to speak of, and shows itself by several rows at its start.
    if (rows[1]?.address === low) return low;
    const code = Buffer.from(this.dwarf.elf.bytesAt(low, 8) ?? []).toString('hex');
    if (!code.startsWith(PUSH_RBP_MOV_RSP_RBP) && code !== ENDBR64 + PUSH_RBP_MOV_RSP_RBP) return low;
    return rows.find((row) => row.address > low)?.address ?? low;
  }

  /** Of the addresses of a line, the first in each block and each inlined copy, and none inside a prologue. */
  breakpoints(addresses: number[]): number[] {
    const ascending = addresses.toSorted((a, b) => a - b);
    const blocks = groupBy(ascending, (address) => unlessDamaged(() => this.blockAt(address)));
    const places = [...blocks.values()].map(([first = 0]) => {
      const part = this.index().at(first);
      return part ? Math.max(first, this.afterPrologue(part.low)) : first;
    });
    return [...new Set(places)];
  }

  /** The function around an address, and then the blocks and inlined calls around it, the innermost last. */
  blocksAt(address: number): Entry[] {
    const blocks: Entry[] = [];
    for (let block = this.index().at(address)?.entry; block; block = innerBlock(block, address)) blocks.push(block);
    return blocks;
  }

  private blockAt(address: number): Entry | undefined {
    return this.blocksAt(address).findLast(
      (block) => block.tag !== TAG.lexicalBlock || block.children(TAG.variable).length > 0,
    );
  }
}

function innerBlock(outer: Entry, address: number): Entry | undefined {
  return outer.children(TAG.lexicalBlock, TAG.inlinedSubroutine).find((block) => {
    const ranges = codeRanges(block);
    // gcc leaves some blocks without code of their own, although those inside them have some.
    if (ranges.length === 0 && block.tag === TAG.lexicalBlock) return innerBlock(block, address) !== undefined;
    return ranges.some(({ low, high }) => address >= low && address < high);
  });
}

function withoutTemplateArguments(name: string): string {
  let depth = 0;
  return name.replace(/operator(?:<=>|<<?=?|>>?=?|->)|[<>]|[^<>o]+|o/g, (token) => {
    if (token === '<') depth++;
    else if (token === '>') depth--;
    else if (depth === 0) return token;
    return '';
  });
}

const bareName = (name: string) => withoutTemplateArguments(name).split('::').at(-1);
