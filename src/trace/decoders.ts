// A quick way from a packed event to a valid one. For each event type, a function is generated from its schema and its
// positions, so there is nothing to write here for a new type. The schema library alone takes several times as long as
// JSON.parse, because it copies every object.
//
// A decoder accepts only what the schema would return unchanged. It declines anything else, be it damage or a member
// of a later version, and the parser then asks the schema. No text from a trace ever becomes code.
import * as z from 'zod';
import { GENERAL_REGISTERS, type TraceEvent } from './events.js';
import { type EventType, isEventType, POSITIONS } from './format.js';
import { HEX_DIGITS, MEMBERS } from './schema.js';

export type Decoder = (t: number, packed: unknown[]) => TraceEvent | undefined;

type Schema = z.core.$ZodType;

/**
 * A `uniform` event has every member, if only as undefined, since one shape is read faster. A `brief` one is uniform
 * too, and has only rip and rsp of the registers.
 */
type Style = 'plain' | 'uniform' | 'brief';

const REGISTER = `(?:${GENERAL_REGISTERS.join('|')})=${HEX_DIGITS}`;
const PACKED_REGISTERS = new RegExp(`^${REGISTER}(?: ${REGISTER}){0,${GENERAL_REGISTERS.length}}$`);

/** No two registers have the same first three characters. */
const keyOfName = (text: string, at: number) =>
  (text.charCodeAt(at) << 16) | (text.charCodeAt(at + 1) << 8) | text.charCodeAt(at + 2);

/** A store under a constant name is much quicker than one under a name that was just cut out of a string. */
const unpackRegisters = (absent: readonly string[]) => `
  if (typeof regs !== 'string' || !PACKED_REGISTERS.test(regs)) return;
  const unpacked = { ${absent.map((name) => `${name}: undefined`)} };
  for (let at = 0, end = 0; end < regs.length; at = end + 1) {
    end = regs.indexOf(' ', at + 6);
    if (end < 0) end = regs.length;
    switch (keyOfName(regs, at)) {${GENERAL_REGISTERS.map(
      (name) => `
      case ${keyOfName(`${name}=`, 0)}: unpacked.${name} = regs.slice(at + ${name.length + 1}, end); break;`,
    ).join('')}
    }
  }`;

/** The place and the stack are all that the rules and the exports ask for. */
const UNPACK_POSITION = `
  if (typeof regs !== 'string' || !PACKED_REGISTERS.test(regs)) return;
  const unpacked = { rip: registerIn(regs, 'rip='), rsp: registerIn(regs, 'rsp=') };`;

const UNPACK: Record<Style, string> = {
  plain: unpackRegisters([]),
  uniform: unpackRegisters(GENERAL_REGISTERS),
  brief: UNPACK_POSITION,
};

function registerIn(packed: string, label: string): string | undefined {
  const at = packed.indexOf(label);
  if (at < 0) return undefined;
  const end = packed.indexOf(' ', at);
  return packed.slice(at + label.length, end < 0 ? undefined : end);
}

const quoted = JSON.stringify;
const isObject = (value: string) => `typeof ${value} === 'object' && ${value} !== null && !Array.isArray(${value})`;

/** Writes the source of one decoder. */
class DecoderSource {
  readonly constants: unknown[] = [];
  private readonly functions: string[] = [];

  constructor(
    private readonly type: EventType,
    private readonly style: Style,
  ) {}

  toString(): string {
    const members: Record<string, Schema> = MEMBERS[this.type];
    const positions: readonly string[] = POSITIONS[this.type];
    const first = this.type === 'thread' ? 0 : 1;
    const namedAt = first + positions.length;
    const required = ['type: type', 't'];
    const [checks, stores, namedCases] = [[], [], []] as [string[], string[], string[]];
    Object.entries(members).forEach(([name, schema], index) => {
      const value = this.type === 'regs' && name === 'regs' ? 'regs' : `member${index}`;
      const isPositional = positions.includes(name);
      const source = isPositional
        ? `packed[${first + positions.indexOf(name)}] ?? undefined`
        : `named?.[${quoted(name)}]`;
      checks.push(`const ${value} = ${source};`);
      checks.push(value === 'regs' ? UNPACK[this.style] : `if (!(${this.test(schema, value)})) return;`);
      if (!isPositional) namedCases.push(`case ${quoted(name)}: continue;`);
      if (schema instanceof z.ZodOptional && this.style === 'plain')
        stores.push(`if (${value} !== undefined) event[${quoted(name)}] = ${value};`);
      else required.push(`${quoted(name)}: ${value === 'regs' ? 'unpacked' : value}`);
    });
    return `${this.functions.join('\n')}
      const type = ${quoted(this.type)};
      return (t, packed) => {
        if (packed.length > ${namedAt + 1}) return;
        const named = packed[${namedAt}];
        if (named !== undefined) {
          if (!(${isObject('named')})) return;
          for (const name in named) switch (name) { ${namedCases.join(' ')} default: return; }
        }
        ${checks.join('\n')}
        const event = { ${required.join(', ')} };
        ${stores.join('\n')}
        return event;
      };`;
  }

  /** An expression that is true only if the schema takes the variable `value` as it is. */
  private test(schema: Schema, value: string): string {
    const checks = (schema._zod.def.checks ?? []).map((check) => check._zod.def);
    const [check] = checks;
    if (schema instanceof z.ZodString && checks.length === 1 && check && 'pattern' in check) {
      return `typeof ${value} === 'string' && ${this.constant(check.pattern)}.test(${value})`;
    }
    if (check) return 'false';
    if (schema instanceof z.ZodOptional) return `${value} === undefined || (${this.test(schema.unwrap(), value)})`;
    if (schema instanceof z.ZodString) return `typeof ${value} === 'string'`;
    if (schema instanceof z.ZodBoolean) return `typeof ${value} === 'boolean'`;
    if (schema instanceof z.ZodNumber && !schema.format) return `Number.isFinite(${value})`;
    if (schema instanceof z.ZodNumber && schema.format === 'safeint') return `Number.isSafeInteger(${value})`;
    if (schema instanceof z.ZodEnum)
      return schema.options.map((option) => `${value} === ${quoted(option)}`).join(' || ');
    const body = this.containerTest(schema);
    if (!body) return 'false';
    const name = `test${this.functions.length}`;
    this.functions.push(`function ${name}(value) { ${body} return true; }`);
    return `${name}(${value})`;
  }

  private containerTest(schema: Schema): string | undefined {
    const unless = (test: string) => `if (!(${test})) return false;`;
    if (schema instanceof z.ZodArray) {
      return `${unless('Array.isArray(value)')} for (const item of value) ${unless(this.test(schema.element, 'item'))}`;
    }
    if (schema instanceof z.ZodRecord && schema.keyType instanceof z.ZodString) {
      const test = `name !== '__proto__' && (${this.test(schema.keyType, 'name')}) && (${this.test(schema.valueType, 'item')})`;
      return `${unless(isObject('value'))} for (const name in value) { const item = value[name]; ${unless(test)} }`;
    }
    if (!(schema instanceof z.ZodObject)) return undefined;
    const members = Object.entries<Schema>(schema.shape).map(
      ([name, member]) =>
        `item = value[${quoted(name)}]; ${unless(this.test(member, 'item'))} if (item !== undefined) unknown--;`,
    );
    return `${unless(isObject('value'))} let item, unknown = 0; for (const _ in value) unknown++;
      ${members.join('\n')} ${unless('unknown === 0')}`;
  }

  private constant(value: unknown): string {
    const name = `constant${this.constants.length}`;
    this.functions.push(`const ${name} = constants[${this.constants.push(value) - 1}];`);
    return name;
  }
}

function generate(type: EventType, style: Style): Decoder {
  const source = new DecoderSource(type, style);
  const code = String(source);
  try {
    return new Function('constants', 'PACKED_REGISTERS', 'keyOfName', 'registerIn', code)(
      source.constants,
      PACKED_REGISTERS,
      keyOfName,
      registerIn,
    );
  } catch (error) {
    // Node can be told to refuse generated code. The schema then does all of the work.
    if (error instanceof EvalError) return () => undefined;
    throw error;
  }
}

const COMMONEST: EventType[] = ['thread', 'regs', 'switch'];

/** The style is that of the commonest events. Each decoder is generated when it is first needed. */
function decoders(style: Style): (type: unknown) => Decoder | undefined {
  const known = new Map<unknown, Decoder>();
  return (type) => {
    let decoder = known.get(type);
    if (!decoder && typeof type === 'string' && isEventType(type)) {
      decoder = generate(type, COMMONEST.includes(type) ? style : 'plain');
      known.set(type, decoder);
    }
    return decoder;
  };
}

export const fullDecoder = decoders('plain');
export const uniformDecoder = decoders('uniform');
export const briefDecoder = decoders('brief');
