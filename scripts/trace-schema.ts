// Writes docs/trace.schema.json from the schemas that the reader uses.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import * as z from 'zod';
import { packagePath } from '../src/paths.js';
import { type EventType, FORMAT, POSITIONS, VERSION } from '../src/trace/format.js';
import { context, HEADER, hex, MEMBERS, pass, time } from '../src/trace/schema.js';

export const SCHEMA_PATH = packagePath('docs', 'trace.schema.json');

const REGISTERS = z.string().regex(/^(\w+=0x[0-9a-f]+( \w+=0x[0-9a-f]+)*)?$/);

/** An event as a list: its type, its members by position, and an object of the others. */
function packedEvent(type: EventType, names: z.core.$ZodRegistry<z.GlobalMeta>) {
  const named: Record<string, z.ZodType> = { ...MEMBERS[type], ...(type === 'regs' && { regs: REGISTERS }) };
  const positional = POSITIONS[type].map((title) => {
    const member = named[title] ?? z.never();
    delete named[title];
    const entry = member instanceof z.ZodOptional ? z.nullable(member.unwrap()).optional() : member.clone();
    return entry.register(names, { title });
  });
  const others = z.object(named);
  const allOptional = Object.values(named).every((member) => member instanceof z.ZodOptional);
  const entries: z.ZodType[] = [
    ...(type === 'thread' ? [] : [z.literal(type)]),
    ...positional,
    allOptional ? others.optional() : others,
  ];
  return z.tuple(entries as [z.ZodType, ...z.ZodType[]]).register(names, { id: type });
}

export function traceSchema() {
  const names = z.registry<z.GlobalMeta>();
  for (const [id, schema] of Object.entries({ hex, context, pass })) names.add(schema, { id });
  const types = Object.keys(POSITIONS) as EventType[];
  const header = z.object({ format: z.literal(FORMAT), version: z.literal(VERSION), ...HEADER.shape });
  const instant = z.tuple([time], z.union(types.map((type) => packedEvent(type, names))));
  const line = z.union([header.register(names, { id: 'header' }), instant.register(names, { id: 'instant' })]);
  names.add(line, {
    title: `A line of an ohmscope trace, format version ${VERSION}`,
    description: 'The first line is a header. Each later one is an instant: a time in microseconds, then its events.',
  });
  return z.toJSONSchema(line, { io: 'input', metadata: names });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(SCHEMA_PATH, `${JSON.stringify(traceSchema(), null, 2)}\n`);
}
