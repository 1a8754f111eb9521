import type { Memory } from '../../target/memory.js';
import type { RuntimeAdapter } from '../adapter.js';

const MAX_TCBS = 1024;
const CONTAINER_IDS = 128;

/** The TCBs that `--threads` leads to: an array or container of them or of pointers, or the head of a list or ring. */
export async function listTcbs({ threads, tcb, findTcb }: RuntimeAdapter, memory: Memory): Promise<number[]> {
  if (!threads || !tcb) return [];
  if (findTcb) {
    const found = await Promise.all(Array.from({ length: CONTAINER_IDS }, (_, id) => findTcb(id, memory)));
    return found.map((address) => address ?? 0);
  }
  const { type } = threads;
  if (type.kind === 'array') {
    const base = await threads.locate(memory);
    const slots = base
      ? Array.from({ length: Math.min(type.count, MAX_TCBS) }, (_, i) => base + i * type.element.size)
      : [];
    if (type.element.kind !== 'pointer') return slots;
    return (await Promise.all(slots.map((slot) => memory.readPointer(slot)))).map((address) => address ?? 0);
  }
  const links = tcb.type.members.filter((at) => at.type.kind === 'pointer' && at.type.target.size === tcb.type.size);
  const link = links.find(({ name }) => /next/i.test(name)) ?? links[0];
  const found = new Set<number>();
  for (let node = await threads.readNumber(memory); node && !found.has(node) && found.size < MAX_TCBS; ) {
    found.add(node);
    node = link && (await memory.readPointer(node + link.offset));
  }
  return [...found];
}
