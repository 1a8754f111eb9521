// The arrays in which a solution may keep its threads. They are found by their types, whatever their names.
import { type ElfFile, type Member, readMember, type Type } from '../elf/index.js';
import type { GdbClient } from '../gdb/client.js';
import { isScenarioFile } from './scenario.js';

/** The scenario's threads are among the first few. */
const MOST_SLOTS = 12;
const MOST_TABLES = 40;
/** A larger array inside an element is a stack or a buffer. */
const MOST_ARRAY_BYTES = 256;
const MOST_GAP_BYTES = 1024;

export interface Field extends Member {
  /** Not inside an array or an inner struct. */
  isDirect: boolean;
}

export interface Table {
  name: string;
  element: Type;
  /** The numbers and pointers in an element. An array of numbers has one field, without a name. */
  fields: Field[];
  /** Undefined for an element that is not there. */
  addressOf(client: GdbClient, slot: number): Promise<number | undefined>;
  slots: number;
}

/** For each table and each slot, the values of its fields. */
export type Snapshot = Map<Table, (bigint[] | undefined)[]>;

function fieldsOf(type: Type, name = '', offset = 0, depth = 0): Field[] {
  if (type.kind === 'struct') {
    return type.members.flatMap((member) =>
      member.bitSize === undefined
        ? fieldsOf(member.type, name ? `${name}.${member.name}` : member.name, offset + member.offset, depth + 1)
        : [{ ...member, offset: offset + member.offset, isDirect: depth === 0 }],
    );
  }
  if (type.kind === 'array') {
    if (type.size > MOST_ARRAY_BYTES || type.element.size < 8) return [];
    return Array.from({ length: type.count }, (_, index) =>
      fieldsOf(type.element, `${name}[${index}]`, offset + index * type.element.size, depth + 2),
    ).flat();
  }
  return ['int', 'enum', 'pointer', 'bool'].includes(type.kind) ? [{ name, offset, type, isDirect: depth <= 1 }] : [];
}

async function readPointer(client: GdbClient, address: number): Promise<number | undefined> {
  return Number((await client.readMemory(address, 8))?.readBigUInt64LE() ?? 0) || undefined;
}

const pointsAtStruct = (type: Type) =>
  type.kind === 'pointer' && type.target.kind === 'struct' ? type.target : undefined;

function tablesAt(name: string, address: number, type: Type): Table[] {
  const table = (element: Type, count: number, addressOf: Table['addressOf']) => [
    { name, element, fields: fieldsOf(element), slots: Math.min(count, MOST_SLOTS), addressOf },
  ];
  if (type.kind === 'struct') {
    return type.members.flatMap((member) => tablesAt(`${name}.${member.name}`, address + member.offset, member.type));
  }
  const allocated = pointsAtStruct(type);
  if (allocated) {
    return table(allocated, MOST_SLOTS, async (client, slot) => {
      const first = await readPointer(client, address);
      return first && first + slot * allocated.size;
    });
  }
  if (type.kind !== 'array' || type.element.size < 4) return [];
  const pointedAt = pointsAtStruct(type.element);
  if (pointedAt) return table(pointedAt, type.count, (client, slot) => readPointer(client, address + 8 * slot));
  return table(type.element, type.count, async (_, slot) => address + slot * type.element.size);
}

/** Arrays come before pointers, since a pointer to the current TCB also looks like a table. */
export function tablesOf(elf: ElfFile): Table[] {
  return (elf.debug?.variables ?? [])
    .filter(({ file }) => !isScenarioFile(file))
    .toSorted((a, b) => Number(a.type.kind === 'pointer') - Number(b.type.kind === 'pointer'))
    .flatMap(({ name, address, type }) => tablesAt(name, address, type))
    .filter(({ fields }) => fields.length > 0)
    .slice(0, MOST_TABLES);
}

/** Reads the stretches of an element that hold fields, and not a stack between them. */
async function readElement(client: GdbClient, address: number, fields: Field[]): Promise<bigint[] | undefined> {
  const stretches: { from: number; to: number; fields: Field[] }[] = [];
  for (const field of fields) {
    const [last, end] = [stretches.at(-1), field.offset + field.type.size];
    if (last && field.offset >= last.from && field.offset - last.to < MOST_GAP_BYTES) {
      last.to = Math.max(last.to, end);
      last.fields.push(field);
    } else {
      stretches.push({ from: field.offset, to: end, fields: [field] });
    }
  }
  const values: bigint[] = [];
  for (const { from, to, fields: inside } of stretches) {
    const bytes = await client.readMemory(address + from, to - from);
    if (!bytes) return undefined;
    values.push(...inside.map((field) => readMember({ ...field, offset: field.offset - from }, bytes)));
  }
  return values;
}

export async function readTables(client: GdbClient, tables: Table[]): Promise<Snapshot> {
  const readSlot = async (table: Table, slot: number) => {
    const address = await table.addressOf(client, slot);
    return address === undefined ? undefined : readElement(client, address, table.fields);
  };
  const readTable = (table: Table) =>
    Promise.all(Array.from({ length: table.slots }, (_, slot) => readSlot(table, slot)));
  return new Map(await Promise.all(tables.map(async (table) => [table, await readTable(table)] as const)));
}
