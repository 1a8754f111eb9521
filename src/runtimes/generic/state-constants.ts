// The names of a state that is a plain number. Macros are not in the debug information, so the source has to tell which
// constants that member is given and compared with. Where it leaves any doubt, the numbers stay without names.
import { statesNamed } from './state-names.js';

export interface NamedValue {
  name: string;
  value: bigint;
}

const COMMENT_OR_STRING = /\/\/[^\n]*|\/\*[\s\S]*?(?:\*\/|$)|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])'/g;
const NUMBER = String.raw`\(?\s*(-?)(0x[\da-f]+|\d+)[ul]*\s*\)?`;
const DEFINITION = new RegExp(
  String.raw`^\s*(?:#\s*define\s+(\w+)\s+${NUMBER}\s*$|(?:static\s+)?const(?:expr)?\s[\w\s:]*?(\w+)\s*=\s*${NUMBER}\s*;)`,
  'i',
);
const ENUMERATOR = new RegExp(String.raw`^\s*(\w+)\s*(?:=\s*${NUMBER}\s*)?$`, 'i');
const ENUM_BODY = /\benum\b[^{;()]{0,100}\{([^}]*)\}/g;
/** Stands for a comment, so that a line which held only that does not part the definitions around it. */
const COMMENT = '\f';

const codeOf = (source: string) =>
  source.replace(COMMENT_OR_STRING, (text) => (text.startsWith('/') ? COMMENT : text.startsWith('"') ? '""' : '0xff'));

function numberOf(sign = '', digits = ''): bigint {
  const magnitude = /^0[0-7]+$/.test(digits) ? BigInt(`0o${digits}`) : BigInt(digits);
  return sign ? -magnitude : magnitude;
}

/** As far as their values are plain numbers. */
function enumerators(body: string): NamedValue[] {
  const group: NamedValue[] = [];
  for (const entry of body.split(',')) {
    const [, name, sign, digits] = ENUMERATOR.exec(entry) ?? [];
    if (!name) break;
    group.push({ name, value: digits ? numberOf(sign, digits) : (group.at(-1)?.value ?? -1n) + 1n });
  }
  return group;
}

/** The constants that are defined together: in one enum, or on adjoining lines. */
function groupsIn(code: string): NamedValue[][] {
  const groups = [...code.matchAll(ENUM_BODY)].map(([, body = '']) => enumerators(body));
  let group: NamedValue[] = [];
  for (const line of [...code.split('\n'), '']) {
    const [name, sign, digits] = (DEFINITION.exec(line) ?? []).slice(1).filter((part) => part !== undefined);
    if (name) group.push({ name, value: numberOf(sign, digits) });
    else if (group.length > 0 && !(line.includes(COMMENT) && line.trim() === '')) {
      groups.push(group);
      group = [];
    }
  }
  return groups;
}

interface Uses {
  /** Whatever it is given or compared with, also by way of a function such as `setState`. */
  operands: Set<string>;
  /** What is stored in it through a pointer or a struct. A bare name may be a local variable's. */
  stored: string[];
  isComputed: boolean;
}

function usesOf(member: string, code: string): Uses {
  const all = (pattern: string, flags = 'g') =>
    [...code.matchAll(new RegExp(pattern, flags))].map(([, text = '']) => text);
  const access = String.raw`(?:->|\.)\s*${member}\b\s*`;
  const stem = member.replace(/^m?_+|_+$/g, '');
  return {
    operands: new Set([
      ...all(String.raw`\b${member}\s*(?:[=!]?=|[({])\s*(?:\w+::)*(\w+)`),
      ...all(String.raw`\b(\w+)\s*[=!]=[\w\s\[\]>.-]{0,80}\b${member}\b`),
      ...all(String.raw`${stem}\s*\((?:[^();]*,)?\s*(?:\w+::)*(\w+)\s*\)`, 'gi'),
      ...all(String.raw`${stem}\s*\([^();]*\)\s*[=!]=\s*(?:\w+::)*(\w+)`, 'gi'),
    ]),
    stored: all(`${access}=(?!=)([^;,}\\n]*)`).map((text) => text.trim().replace(/^(?:\w+::)+/, '')),
    isComputed: all(String.raw`${access}(\+\+|--|[-+|&^]=|&(?!&))`).length > 0,
  };
}

/** A state that only a variable carries to the member is defined beside the others, with a number next to theirs. */
function withNeighbours(used: NamedValue[], groups: NamedValue[][]): NamedValue[] {
  const siblings = groups.filter((group) => group.some((each) => used.includes(each))).flat();
  const states = [...used];
  for (const { value } of states) {
    const isNew = (next: bigint) => !states.some((state) => state.value === next);
    for (const next of [value - 1n, value + 1n].filter(isNew))
      states.push(...siblings.filter((sibling) => sibling.value === next));
  }
  return states;
}

/** One name for each value. Another struct, such as a mutex, may have a member of the same name, with names of its own. */
function oneNameEach(constants: NamedValue[]): NamedValue[] | undefined {
  const meanings = statesNamed(constants.map(({ name }) => name));
  const chosen = new Map<bigint, NamedValue>();
  for (const constant of constants) {
    const meaning = meanings.get(constant.name);
    const rival = meanings.get(chosen.get(constant.value)?.name ?? '');
    if (meaning && rival && meaning !== rival) return undefined;
    if (!rival) chosen.set(constant.value, constant);
  }
  return [...chosen.values()];
}

export function stateConstants(member: string, sources: string[]): NamedValue[] | undefined {
  if (!/^\w+$/.test(member)) return undefined;
  const code = sources.map(codeOf).join('\n\n');
  const { operands, stored, isComputed } = usesOf(member, code);
  const groups = groupsIn(code);
  const used = groups.flat().filter(({ name }) => operands.has(name));
  const hasTwoValues = (one: NamedValue) => used.some(({ name, value }) => name === one.name && value !== one.value);
  if (isComputed || used.length === 0 || used.some(hasTwoValues)) return undefined;
  const others = stored.filter((text) => !used.some(({ name }) => name === text));
  const literals = others.map((text) => new RegExp(`^${NUMBER}$`, 'i').exec(text));
  const constants = stored.length === 0 || literals.includes(null) ? withNeighbours(used, groups) : used;
  const isNamed = (literal: RegExpExecArray | null) =>
    !literal || constants.some(({ value }) => value === numberOf(literal[1], literal[2]));
  return literals.every(isNamed) ? oneNameEach(constants) : undefined;
}
