// How to read and show a TCB of any layout, without fetching the kilobytes of saved state that it may hold.
import { formatMember, type Member, memberReader, type StructType, type Type } from '../elf/index.js';
import type { MemoryRange } from '../gdb/client.js';
import type { AddressSpace } from '../target/address-space.js';
import { type Cpu, cpuOfGregs, GREGS_BYTES, UCONTEXT } from '../target/cpu.js';
import type { Memory } from '../target/memory.js';
import type { MemoryCopy } from '../target/memory-copy.js';

/** Of a member that is larger, only the head is read. */
const WHOLE_MEMBER_BYTES = 64;
const HEAD_BYTES = 32;
/** Reading across a gap of this size is cheaper than another request. */
const BRIDGED_GAP_BYTES = 256;

export const isScalar = ({ kind, size }: Type): boolean =>
  size <= 8 && (kind === 'int' || kind === 'enum' || kind === 'bool' || kind === 'pointer');

/** The offset of a `gregset_t` inside a type, recognised by its shape. */
function gregsOffset(type: Type, depth = 0): number | undefined {
  if (type.kind === 'array') return type.size === GREGS_BYTES && type.element.size === 8 ? 0 : undefined;
  if (type.kind !== 'struct' || depth > 3) return undefined;
  if (type.members.some(({ name }) => name === 'uc_mcontext')) return UCONTEXT.gregs;
  for (const member of type.members) {
    const inner = gregsOffset(member.type, depth + 1);
    if (inner !== undefined) return member.offset + inner;
  }
  return undefined;
}

const joined = (parts: (Buffer | undefined)[]) =>
  parts.length === 1 ? parts[0] : parts.every((part) => part !== undefined) ? Buffer.concat(parts) : undefined;

export const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

export interface TcbInMemory {
  shape: TcbShape;
  address: number;
  bytes: Buffer;
}

type PackedMember = Member & { length: number; offsetInTcb: number };

export class TcbShape {
  /** The members with offsets into what `read` returns, which is the spans end to end. */
  readonly members: PackedMember[] = [];
  /** For each byte of what `read` returns. Bit fields and the members of a union share theirs. */
  private readonly membersAt: PackedMember[][] = [];
  private readonly spans: { offset: number; length: number }[] = [];
  private readonly gregs: number | undefined;

  constructor(readonly type: StructType) {
    let packed = 0;
    for (const member of type.members.toSorted((a, b) => a.offset - b.offset)) {
      const wanted = member.type.size > WHOLE_MEMBER_BYTES ? HEAD_BYTES : member.type.size;
      const length = Math.max(0, Math.min(wanted, type.size - member.offset));
      let span = this.spans.at(-1);
      if (!span || member.offset > span.offset + span.length + BRIDGED_GAP_BYTES) {
        packed += span?.length ?? 0;
        span = { offset: member.offset, length: 0 };
        this.spans.push(span);
      }
      span.length = Math.max(span.length, member.offset + length - span.offset);
      this.members.push({
        ...member,
        offset: packed + member.offset - span.offset,
        offsetInTcb: member.offset,
        length,
      });
    }
    for (const member of this.members) {
      for (let at = member.offset; at < member.offset + member.length; at++)
        this.membersAt[at] = [...(this.membersAt[at] ?? []), member];
    }
    this.gregs = gregsOffset(type);
  }

  read(address: number, read: Memory['read']): Promise<Buffer | undefined> {
    const reads = this.spans.map(({ offset, length }) => read(address + offset, length));
    if (reads[0] && reads.length === 1) return reads[0];
    return Promise.all(reads).then(joined);
  }

  rangesAt(address: number): MemoryRange[] {
    return this.spans.map(({ offset, length }) => ({ address: address + offset, length }));
  }

  readFrom(address: number, copy: MemoryCopy): Buffer | undefined {
    return joined(this.spans.map(({ offset, length }) => copy.at(address + offset, length)));
  }

  /** The first integer, enum or pointer member whose name fits, with prefixes such as `m_` left aside. */
  scalar(pattern: RegExp): Member | undefined {
    return this.members.find(({ name, type }) => isScalar(type) && pattern.test(name.replace(/^m?_+|_+$/g, '')));
  }

  /** A reader for that member, which gives undefined if there is none. */
  reader(pattern: RegExp): (tcb: Buffer) => bigint | undefined {
    const member = this.scalar(pattern);
    return member ? memberReader(member) : () => undefined;
  }

  /** The members that differ from `before`, as text. */
  format(space: AddressSpace, tcb: Buffer, before?: Buffer): Record<string, string> {
    const fields: Record<string, string> = {};
    for (const member of before ? this.changedMembers(tcb, before) : this.members) {
      const bytes = member.length < member.type.size ? tcb.subarray(0, member.offset + member.length) : tcb;
      fields[member.name] = formatMember(member, bytes, space.nameOf);
    }
    return fields;
  }

  private changedMembers(tcb: Buffer, before: Buffer): PackedMember[] {
    const changed: PackedMember[] = [];
    const [now, then] = [viewOf(tcb), viewOf(before)];
    const { length } = tcb;
    const common = Math.min(length, before.length);
    // Few bytes change, and comparing four at a time is several times as fast.
    for (let word = 0; word < length; word += 4) {
      if (word + 4 <= common && now.getInt32(word, true) === then.getInt32(word, true)) continue;
      for (let at = word; at < word + 4; at++) {
        if (tcb[at] === before[at]) continue;
        for (const member of this.membersAt[at] ?? []) if (!changed.includes(member)) changed.push(member);
      }
    }
    return changed;
  }

  /** The registers that the runtime saved in a TCB, if it keeps them as the kernel does. */
  async readSaved(memory: Memory, address: number): Promise<Cpu | undefined> {
    const bytes = this.gregs === undefined ? undefined : await memory.read(address + this.gregs, GREGS_BYTES);
    const cpu = bytes && cpuOfGregs(bytes);
    return cpu?.rip && cpu.rsp ? cpu : undefined;
  }
}
