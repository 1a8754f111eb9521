// Part b: one array of TCBs holds what is known of each thread.
import { fail, type Mark, pass, unjudged } from '../grade.js';
import { holdsStructs, linksOf, type Placement } from '../tcbs.js';
import type { Evidence } from './evidence.js';

/** Smaller values are states and counts. */
const LOWEST_ADDRESS = 0x10000n;

/** Links with other names are still two integers of the TCB that nothing uses yet. */
function hasTwoUnusedIntegers({ table, slots, values }: Placement, { turns }: Evidence): boolean {
  const seen = [...values, ...slots.map((slot) => turns.last?.get(table)?.[slot] ?? [])];
  const isUnused = (index: number) => seen.every((each) => !each[index]);
  return (
    table.fields.filter(({ type, isDirect }, index) => isDirect && type.kind === 'int' && isUnused(index)).length >= 2
  );
}

function linksProblem(tcbs: Placement, evidence: Evidence): string | undefined {
  const { table, slots } = tcbs;
  const links = linksOf(table);
  if (links.length < 2 && !hasTwoUnusedIntegers(tcbs, evidence)) return 'The TCB lacks the members prev and next.';
  const elements = evidence.turns.thread(slots.length).after?.get(table);
  for (const link of links) {
    const stored = slots.map((slot) =>
      BigInt.asIntN(8 * link.type.size, elements?.[slot]?.[table.fields.indexOf(link)] ?? 0n),
    );
    // A solution that is ahead of the exercise has linked its threads already, each to a different other one.
    const isLink = (value: bigint, index: number) =>
      ((value > 0n && value <= Math.max(...slots)) || value >= LOWEST_ADDRESS) &&
      value !== BigInt(slots[index] ?? 0) &&
      stored.indexOf(value) === index;
    const wrong = stored.find((value, index) => value !== 0n && !isLink(value, index));
    if (wrong !== undefined) return `A new TCB must have ${link.name} at 0, but it is ${wrong}.`;
  }
  return undefined;
}

/** The arrays of addresses, such as stacks or functions, that the TCBs do not have. */
function arraysBeside({ values }: Placement, { placements }: Evidence): string[] {
  const isMissing = ([value = 0n]: bigint[], index: number) =>
    value >= LOWEST_ADDRESS && !values[index]?.includes(value);
  return placements
    .filter(
      ({ table, values: own }) => table.element.kind !== 'struct' && table.fields.length === 1 && own.every(isMissing),
    )
    .map(({ table }) => `${table.name}[]`);
}

export function partB(evidence: Evidence): Mark {
  const { tcbs, turns, placements } = evidence;
  if (!tcbs) {
    if (!turns.thread(1).after && turns.tables.some(holdsStructs)) return unjudged('No thread was created.');
    const arrays = placements.map(({ table }) => `${table.name}[]`).join(', ');
    return fail(
      `No array of structs has an element for each thread.${arrays && ` The threads are kept in ${arrays}.`}`,
    );
  }
  if (tcbs.slots.includes(0)) return fail(`${tcbs.table.name}[0] must stay unused, but it holds a thread.`);
  const beside = arraysBeside(tcbs, evidence);
  if (beside.length > 0)
    return fail(`All about a thread belongs in its TCB, but some is still kept in ${beside.join(', ')}.`);
  const problem = linksProblem(tcbs, evidence);
  return problem ? fail(problem) : pass();
}
