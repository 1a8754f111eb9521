// The stub's XML tells which registers there are and where each one is in a `g` reply.
import { XMLParser } from 'fast-xml-parser';
import { ProtocolError } from './errors.js';

const MAX_DOCUMENTS = 32;
const MAX_REGISTER_BITS = 65536;

export interface RegisterSlot {
  number: number;
  offset: number;
  size: number;
}
export type RegisterLayout = ReadonlyMap<string, RegisterSlot>;

type XmlNode = Record<string, unknown> & { ':@'?: Record<string, string | undefined> };

const parser = new XMLParser({
  preserveOrder: true,
  ignoreAttributes: false,
  attributeNamePrefix: '',
  processEntities: false,
});

function malformed(what: string): ProtocolError {
  return new ProtocolError(`The debug stub's target description is malformed: ${what}.`);
}

function parse(xml: string, name: string): XmlNode[] {
  try {
    return parser.parse(xml);
  } catch {
    throw malformed(`${name} is not XML`);
  }
}

export async function readRegisterLayout(fetch: (name: string) => Promise<string>): Promise<RegisterLayout> {
  const registers: { name: string; number: number; size: number }[] = [];
  let documents = 0;

  async function include(name: string): Promise<void> {
    if (++documents > MAX_DOCUMENTS) throw malformed('its includes do not end');
    await visit(parse(await fetch(name), name));
  }

  async function visit(nodes: XmlNode[]): Promise<void> {
    for (const node of nodes) {
      const { name, href, bitsize, regnum } = node[':@'] ?? {};
      const children = node.target ?? node.feature;
      if (Array.isArray(children)) await visit(children);
      else if ('xi:include' in node && href) await include(href);
      else if ('reg' in node) {
        const size = Number(bitsize) / 8;
        const number = regnum === undefined ? (registers.at(-1)?.number ?? -1) + 1 : Number(regnum);
        const sound = Number.isInteger(size) && size > 0 && size <= MAX_REGISTER_BITS / 8 && Number.isInteger(number);
        if (!name || !sound) throw malformed('a register has no name, size or number');
        registers.push({ name, number, size });
      }
    }
  }

  await include('target.xml');
  const layout = new Map<string, RegisterSlot>();
  let offset = 0;
  for (const { name, number, size } of registers.sort((a, b) => a.number - b.number)) {
    layout.set(name, { number, offset, size });
    offset += size;
  }
  if (layout.get('rip')?.size !== 8) {
    throw new ProtocolError('The debug stub does not describe an x86-64 CPU.', 'ohmscope watches x86-64 guests only.');
  }
  return layout;
}
