// Where a solution keeps its threads, going by what each creation wrote to memory.
import type { Addresses } from './scenario.js';
import { CREATED_THREADS } from './scenario.js';
import type { Field, Snapshot, Table } from './tables.js';
import type { Trial } from './trial.js';

/** A context of the C library is a struct too, but no TCB. */
const LIBRARY_CONTEXT = /^(struct )?_*([um]context(_t)?|jmp_buf_tag|sigcontext|libc_fpstate|stack_t)$/;
const LINKS = [/prev|pred|vorg|vorh/i, /next|succ|nachf|n(ae|ä)ch/i];
const REGISTER = /\[|(^|[._])(r[a-d]x|r[sd]i|r[bsi]p|r\d+)$/i;

export interface Placement {
  table: Table;
  /** For each thread that was created, in order. */
  slots: number[];
  /** The values of each one's fields, just after its creation. */
  values: bigint[][];
}

function placeIn(table: Table, trial: Trial, addresses: Addresses): Placement | undefined {
  const placement: Placement = { table, slots: [], values: [] };
  for (const number of CREATED_THREADS) {
    const { id = -1, before, after } = trial.thread(number);
    const elements = after?.get(table);
    if (!elements) break;
    const holder = elements.findIndex((values) => values?.includes(BigInt(addresses.functionOf(number))));
    const slot = holder >= 0 ? holder : id;
    const values = elements[slot];
    const isWritten = holder >= 0 || String(values) !== String(before?.get(table)?.[slot]);
    if (!values || !isWritten) return undefined;
    placement.slots.push(slot);
    placement.values.push(values);
  }
  const { slots } = placement;
  return slots.length > 0 && new Set(slots).size === slots.length ? placement : undefined;
}

/** The tables in which each creation wrote to an element of its own. */
export function placementsOf(trial: Trial, addresses: Addresses): Placement[] {
  return trial.tables.flatMap((table) => placeIn(table, trial, addresses) ?? []);
}

export const holdsStructs = ({ element }: Table): boolean =>
  element.kind === 'struct' && !LIBRARY_CONTEXT.test(element.name);

/** The fields `prev` and `next`, as far as they have such names. */
export const linksOf = ({ fields }: Table): Field[] =>
  LINKS.flatMap((name) => fields.find((field) => name.test(field.name)) ?? []);

export function tcbsAmong(placements: Placement[]): Placement | undefined {
  const structs = placements.filter(({ table }) => holdsStructs(table));
  return structs.find(({ table }) => linksOf(table).length > 0) ?? structs[0];
}

/** Whether a table holds the value, other than as a saved register or in a member too small for some pointers. */
export function holdsValue(snapshot: Snapshot | undefined, value: number): boolean {
  return [...(snapshot ?? [])].some(([{ fields }, elements]) =>
    elements.some((values) =>
      fields.some(
        ({ name, type }, index) => values?.[index] === BigInt(value) && type.size === 8 && !REGISTER.test(name),
      ),
    ),
  );
}

/** The table of TCBs, if it ends before the slot of the scenario's last thread. */
export function tooShortTable(trial: Trial, addresses: Addresses): Table | undefined {
  const { id: firstId = 0, after } = trial.thread(1);
  const holdsFirst = (table: Table) =>
    after?.get(table)?.some((values) => values?.includes(BigInt(addresses.functionOf(1))));
  const lastId = firstId + CREATED_THREADS.length - 1;
  return trial.tables.find((table) => firstId <= 2 && table.slots <= lastId && holdsFirst(table));
}
