import {
  compileExpression,
  type Expression,
  formatValue,
  readInteger,
  type Type,
  type Variable,
} from '../elf/index.js';
import { UserError } from '../errors.js';
import type { AddressSpace, Module } from '../target/address-space.js';
import type { Memory } from '../target/memory.js';

const SHOWN_BYTES = 128;

type Owner = 'program' | 'runtime';

/** An expression over the globals of one module, read at every stop. */
export class Global {
  readonly text: string;
  readonly type: Type;

  constructor(
    private readonly expression: Expression,
    readonly module: Module,
  ) {
    this.text = expression.text;
    this.type = expression.type;
  }

  /** From the first module that has it. Where the program and the bundled runtime share a name, `owner` decides. */
  static compile(space: AddressSpace, text: string, owner: Owner = 'program'): Global {
    const prefers = ({ file }: Variable) => space.isRuntimeFile(file) === (owner === 'runtime');
    let firstError: unknown;
    for (const module of space.ownModules) {
      try {
        const threadLocalBlock = () => space.threadLocals.blockOf(module);
        if (module.elf.debug)
          return new Global(compileExpression(module.elf.debug, text, prefers, threadLocalBlock), module);
      } catch (error) {
        firstError ??= error;
      }
    }
    throw firstError ?? new UserError(`${space.program.elf.name} has no debug information.`, 'Rebuild it with -g.');
  }

  static find(space: AddressSpace, text: string, owner?: Owner): Global | undefined {
    try {
      return Global.compile(space, text, owner);
    } catch (error) {
      if (error instanceof UserError) return undefined;
      throw error;
    }
  }

  /** Known without asking the guest, unless the expression follows a pointer. */
  get fixedAddress(): number | undefined {
    const { fixedAddress } = this.expression;
    return fixedAddress === undefined ? undefined : fixedAddress + this.module.bias;
  }

  async locate(memory: Memory): Promise<number | undefined> {
    return this.fixedAddress ?? this.expression.locate(memory.readRecurring, this.module.bias);
  }

  read(memory: Memory, length = this.type.size): Promise<Buffer | undefined> {
    const { fixedAddress } = this;
    if (fixedAddress !== undefined) return memory.readRecurring(fixedAddress, length);
    return this.locate(memory).then((address) =>
      address === undefined ? undefined : memory.readRecurring(address, length),
    );
  }

  /** Where the struct or table lies that it is or points at. */
  locateTarget(memory: Memory): Promise<number | undefined> {
    return this.type.kind === 'pointer' ? this.readNumber(memory) : this.locate(memory);
  }

  async readNumber(memory: Memory): Promise<number | undefined> {
    const bytes = await this.read(memory);
    return bytes && Number(readInteger(this.type, bytes));
  }

  async readText(memory: Memory, space: AddressSpace): Promise<string> {
    const bytes = await this.read(memory, Math.min(this.type.size, SHOWN_BYTES));
    return bytes ? formatValue(this.type, bytes, space.nameOf) : 'unreadable';
  }
}
