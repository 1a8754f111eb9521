import { posix } from 'node:path';
import { Cursor } from '../cursor.js';
import { lazy, type Range } from '../lookup.js';
import { AT } from './constants.js';
import { type Encoding, readForm, readNumber } from './forms.js';
import type { Unit } from './unit.js';

const OP = {
  extended: 0,
  copy: 1,
  advancePc: 2,
  advanceLine: 3,
  setFile: 4,
  negateStatement: 6,
  constAddPc: 8,
  fixedAdvancePc: 9,
  prologueEnd: 10,
};
const EXTENDED = { endSequence: 1, setAddress: 2 };
const CONTENT = { path: 1, directory: 2 };

export interface Row {
  address: number;
  file: string;
  line: number;
  isStatement: boolean;
  endsPrologue: boolean;
}

/** The rows of one stretch of code, by ascending address. */
export interface Sequence extends Range {
  rows: Row[];
}

export interface LineTable {
  /** Full paths, by the index that rows and declarations use. */
  files: string[];
  sequences(): Sequence[];
}

interface PathEntry {
  path: string;
  directory: number;
}

interface Opcodes {
  step: number;
  startsAsStatement: boolean;
  lineBase: number;
  lineRange: number;
  /** How many operands each standard opcode has, from opcode 1 on. */
  operandCounts: Uint8Array;
}

/** A program that was built for a user on Windows names its sources with a drive letter. */
const within = (directory: string, path: string) =>
  /^(?:[a-z]:)?\//i.test(path) ? posix.normalize(path) : posix.join(directory, path);

/** A directory or file table of DWARF 5, which first describes its own columns. */
function describedTable(header: Cursor, unit: Unit, encoding: Encoding): PathEntry[] {
  const columns = Array.from({ length: header.u8() }, () => ({
    content: header.uleb(),
    form: readForm(header, encoding),
  }));
  const count = header.uleb();
  if (count > header.end - header.position) header.fail('lists more files than it holds');
  return Array.from({ length: count }, () => {
    const entry = { path: '', directory: 0 };
    for (const { content, form } of columns) {
      if (content === CONTENT.directory) entry.directory = readNumber(header, form);
      else {
        const text = unit.readString(header, form);
        if (content === CONTENT.path) entry.path = text ?? '';
      }
    }
    return entry;
  });
}

/** The same up to DWARF 4, where the unit's own directory or file is the unwritten entry 0. */
function plainTable(header: Cursor, first: string, hasDetails: boolean): PathEntry[] {
  const entries = [{ path: first, directory: 0 }];
  for (let path = header.string(); path !== ''; path = header.string()) {
    const [directory = 0] = hasDetails ? [header.uleb(), header.uleb(), header.uleb()] : [];
    entries.push({ path, directory });
  }
  return entries;
}

function readFiles(header: Cursor, unit: Unit, encoding: Encoding): string[] {
  const root = unit.root();
  const [directories = [], files = []] =
    encoding.version >= 5
      ? [describedTable(header, unit, encoding), describedTable(header, unit, encoding)]
      : [plainTable(header, '', false), plainTable(header, root.name ?? '', true)];
  const home = root.string(AT.directory) ?? '';
  const paths = directories.map(({ path }, index) => (index === 0 ? path || home : within(home, path)));
  return files.map(({ path, directory }) => within(paths[directory] ?? home, path));
}

function run(program: Cursor, opcodes: Opcodes, files: string[]): Sequence[] {
  const { step, lineBase, lineRange, operandCounts } = opcodes;
  const firstSpecial = operandCounts.length + 1;
  const initial = (): Row => ({
    address: 0,
    file: files[1] ?? '',
    line: 1,
    isStatement: opcodes.startsAsStatement,
    endsPrologue: false,
  });
  const sequences: Sequence[] = [];
  let rows: Row[] = [];
  let state = initial();
  const emit = () => {
    rows.push({ ...state });
    state.endsPrologue = false;
  };
  while (!program.done) {
    const opcode = program.u8();
    if (opcode >= firstSpecial) {
      state.address += Math.floor((opcode - firstSpecial) / lineRange) * step;
      state.line += lineBase + ((opcode - firstSpecial) % lineRange);
      emit();
    } else if (opcode === OP.extended) {
      const operands = program.slice(program.uleb());
      const extended = operands.u8();
      if (extended === EXTENDED.setAddress) state.address = operands.uint(8);
      if (extended !== EXTENDED.endSequence) continue;
      if (rows[0]) sequences.push({ low: rows[0].address, high: state.address, rows });
      rows = [];
      state = initial();
    } else if (opcode === OP.copy) emit();
    else if (opcode === OP.advancePc) state.address += program.uleb() * step;
    else if (opcode === OP.advanceLine) state.line += program.sleb();
    else if (opcode === OP.setFile) state.file = files[program.uleb()] ?? '';
    else if (opcode === OP.negateStatement) state.isStatement = !state.isStatement;
    else if (opcode === OP.constAddPc) state.address += Math.floor((255 - firstSpecial) / lineRange) * step;
    else if (opcode === OP.fixedAdvancePc) state.address += program.uint(2);
    else if (opcode === OP.prologueEnd) state.endsPrologue = true;
    else for (let left = operandCounts[opcode - 1] ?? 0; left > 0; left--) program.uleb();
  }
  return sequences;
}

/** Reads the file names at once, and runs the line program when its rows are first needed. */
export function readLineTable(unit: Unit): LineTable | undefined {
  const offset = unit.root().number(AT.lineTable);
  if (offset === undefined) return undefined;
  const { body, offsetSize } = new Cursor(unit.dwarf.section('.debug_line'), offset).record();
  const version = body.uint(2);
  if (version >= 5) body.skip(2);
  const header = body.slice(body.uint(offsetSize));
  const step = header.u8();
  if (version >= 4) header.skip(1);
  const opcodes = {
    step,
    startsAsStatement: header.u8() !== 0,
    lineBase: header.int(1),
    lineRange: header.u8() || header.fail('has a line range of zero'),
    operandCounts: header.take(header.u8() - 1),
  };
  const files = readFiles(header, unit, { version, offsetSize });
  const isKept = ({ low }: Sequence) => unit.dwarf.elf.isCode(low);
  return { files, sequences: lazy(() => run(body, opcodes, files).filter(isKept)) };
}
