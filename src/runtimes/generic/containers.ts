// Finds the TCB for an id in the containers of libstdc++: a vector, a map or an unordered_map.
import type { StructType, Type } from '../../elf/index.js';
import type { Memory } from '../../target/memory.js';
import type { Global } from '../global.js';

const WORD = 8;
/** A container that is caught in the middle of a change may lead in circles. */
const MAX_HOPS = 128;
const MAP_NAME = /^std::(unordered_)?map<[\w ]+, (std::(?:shared|unique)_ptr<)?([\w:]+) ?(\*)?/;

export interface Container {
  tcb: StructType;
  findTcb(id: number, memory: Memory): Promise<number | undefined>;
}

/** The address of the element for an id, given that of the container. */
type Search = (container: number, id: number, memory: Memory) => Promise<number | undefined>;

async function wordsAt(memory: Memory, address: number, count: number): Promise<number[]> {
  const bytes = address ? await memory.read(address, count * WORD) : undefined;
  return bytes ? Array.from({ length: count }, (_, index) => Number(bytes.readBigUInt64LE(index * WORD))) : [];
}

const keyAt = async (memory: Memory, address: number) => (await memory.read(address, 4))?.readInt32LE();

const searchVector =
  (elementBytes: number): Search =>
  async (vector, id, memory) => {
    const [start = 0, finish = 0] = await wordsAt(memory, vector, 2);
    const element = start + id * elementBytes;
    return element < finish ? element : undefined;
  };

/** A node is its colour, parent, left and right child, then the key and the value. */
const searchTree: Search = async (map, id, memory) => {
  let [, , node] = await wordsAt(memory, map, 3);
  for (let hops = 0; node && hops < MAX_HOPS; hops++) {
    const [[, , left, right], key] = await Promise.all([wordsAt(memory, node, 4), keyAt(memory, node + 4 * WORD)]);
    if (key === id) return node + 5 * WORD;
    node = id < (key ?? 0) ? left : right;
  }
  return undefined;
};

/** An integer is its own hash. A bucket points at the node before its first, and a node is a link, key and value. */
const searchBuckets: Search = async (map, id, memory) => {
  const [buckets = 0, count = 0] = await wordsAt(memory, map, 2);
  const [before = 0] = count ? await wordsAt(memory, buckets + (id % count) * WORD, 1) : [];
  let [node] = await wordsAt(memory, before, 1);
  for (let hops = 0; node && hops < MAX_HOPS; hops++) {
    const [[next], key] = await Promise.all([wordsAt(memory, node, 1), keyAt(memory, node + WORD)]);
    if (key === id) return node + 2 * WORD;
    node = next;
  }
  return undefined;
};

const memberType = (type: Type | undefined, name: string) =>
  type?.kind === 'struct' ? type.members.find((member) => member.name === name)?.type : undefined;

function layoutOf({ type, module }: Global): { tcb?: Type; holdsPointers: boolean; search: Search } | undefined {
  const start = memberType(memberType(type, '_M_impl'), '_M_start');
  if (start?.kind === 'pointer') {
    const pointer = memberType(start.target, '_M_ptr') ?? start.target;
    const holdsPointers = pointer.kind === 'pointer';
    return { tcb: holdsPointers ? pointer.target : pointer, holdsPointers, search: searchVector(start.target.size) };
  }
  const [, isHashed, isSmart, name, isPlain] = MAP_NAME.exec(type.name) ?? [];
  if (name === undefined) return undefined;
  const search = isHashed ? searchBuckets : searchTree;
  return { tcb: module.elf.debug?.type(name), holdsPointers: Boolean(isSmart ?? isPlain), search };
}

export function containerOf(variable: Global): Container | undefined {
  const layout = layoutOf(variable);
  if (layout?.tcb?.kind !== 'struct') return undefined;
  return {
    tcb: layout.tcb,
    async findTcb(id, memory) {
      const container = await variable.locate(memory);
      const element = container && (await layout.search(container, id, memory));
      return element && layout.holdsPointers ? memory.readPointer(element) : element;
    },
  };
}
