import { unlessDamaged } from '../cursor.js';
import type { ElfFile } from '../file.js';
import type { Type } from '../type.js';
import { type FunctionInfo, Functions } from './functions.js';
import { Lines, type SourceLine } from './lines.js';
import { type Scope, scopesAt } from './scopes.js';
import { Types } from './types.js';
import { Dwarf } from './unit.js';
import { type Variable, Variables } from './variables.js';

/**
 * What a program's DWARF says, read as it is asked for. Where it is damaged, look-ups by name throw a UserError,
 * and look-ups by address, which only adorn a run, find nothing.
 */
export class DebugInfo {
  private readonly types: Types;
  private readonly lines: Lines;
  private readonly code: Functions;
  private readonly statics: Variables;

  constructor(elf: ElfFile) {
    const dwarf = new Dwarf(elf);
    this.types = new Types(dwarf);
    this.lines = new Lines(dwarf);
    this.code = new Functions(dwarf, this.lines);
    this.statics = new Variables(dwarf, this.types, this.lines);
  }

  /** Everything with a static address. */
  get variables(): Variable[] {
    return this.statics.all();
  }

  /** The address of each is an offset into the module's block of thread-local variables. */
  get threadLocals(): Variable[] {
    return this.statics.threadLocals();
  }

  /** By its qualified name, or by the end of that. Undefined if that fits several equally well. */
  variable(name: string): Variable | undefined {
    const matches = this.variablesNamed(name);
    return matches.length === 1 ? matches[0] : undefined;
  }

  variablesNamed(name: string): Variable[] {
    return this.statics.matching(name);
  }

  variableStartingAt(address: number): Variable | undefined {
    return this.statics.byAddress().get(address)?.[0];
  }

  /** True also for a global without a static address: one that was optimised away, or is thread-local. */
  declaresVariable(name: string): boolean {
    return this.statics.isDeclared(name);
  }

  /** A typedef or a tag, the latter with or without its keyword. */
  type(name: string): Type | undefined {
    return this.types.named(name);
  }

  /** The function whose code this is, not one that was inlined into it. */
  functionAt(address: number): FunctionInfo | undefined {
    return this.code.at(address);
  }

  /** The calls that were inlined at an address, the innermost first, and then the function whose code it is. */
  scopesAt(address: number): Scope[] {
    return unlessDamaged(() => scopesAt(address, this.code, this.lines, this.types)) ?? [];
  }

  get functions(): FunctionInfo[] {
    return this.code.all();
  }

  /** The full paths of the files that have code or declare something. No line program is decoded for this. */
  get sourcesAndHeaders(): string[] {
    return this.lines.listedFiles();
  }

  /** The full paths of the files that have code. */
  get sourceFiles(): string[] {
    return this.lines.files();
  }

  /** All overloads, template instances and clones. Outer scopes may be left out of the name. */
  functionNamed(name: string): FunctionInfo[] {
    return this.code.named(name);
  }

  lineAt(address: number): SourceLine | undefined {
    return this.lines.at(address);
  }

  /** Where to break for a line, or for the next one that has code. `file` may be the end of a path. */
  addressesOfLine(file: string, line: number): number[] {
    return this.code.breakpoints(this.lines.statementsFrom(file, line));
  }

  /** Where the body of the function that starts at `low` begins. */
  afterPrologue(low: number): number {
    return this.code.afterPrologue(low);
  }
}
