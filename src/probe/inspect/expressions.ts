// Expressions in a frame of a thread: their values, and the names that may complete one.
import { posix } from 'node:path';
import {
  describeValue,
  evaluateExpression,
  type Locals,
  readRegister,
  type Value,
  type Variable,
} from '../../elf/index.js';
import { UserError } from '../../errors.js';
import type { AddressSpace } from '../../target/address-space.js';
import { DWARF_ORDER } from '../../target/backtrace.js';
import type { VariableValue } from '../../trace/excerpts.js';
import type { Completion } from '../../trace/live.js';
import { localsOf, type StackImage, sourceFramesOf } from './frames.js';
import { chooseFrame } from './thread.js';

const REGISTER_ALIASES: Record<string, string> = { rip: 'pc', rsp: 'sp', rbp: 'fp' };
const MOST_CANDIDATES = 500;

/** What names mean in one frame. */
export class FrameScope {
  private constructor(
    private readonly space: AddressSpace,
    private readonly image: StackImage,
    private readonly locals: Locals,
    private readonly path: string | undefined,
  ) {}

  static async of(space: AddressSpace, image: StackImage, wanted: number | undefined): Promise<FrameScope> {
    const frames = sourceFramesOf(space, image.frames);
    const frame = frames[chooseFrame(frames, wanted)];
    const physical = frame && image.frames[frame.depth];
    const locals = new Map<string, Value>();
    for (const { name, value } of frame ? await localsOf(space, image, frame) : []) locals.set(name, value);
    for (const [number, name] of physical ? DWARF_ORDER.entries() : []) {
      const value = physical && (await readRegister(physical, number, image.read));
      for (const alias of [name, REGISTER_ALIASES[name]]) if (alias && value) locals.set(`$${alias}`, value);
    }
    return new FrameScope(space, image, locals, frame?.path);
  }

  async print(text: string, hex = false): Promise<VariableValue> {
    const { space, image } = this;
    const options = { read: image.read, nameOf: space.nameOf, hex, isOpen: (path: string[]) => path.length === 1 };
    return describeValue(text, await this.evaluate(text), options);
  }

  async complete(text: string): Promise<Completion> {
    const [, operand, operator, start = ''] = /(?:([\w$][\w$.[\]>-]*)(\.|->))?([\w$:]*)$/.exec(text) ?? [];
    const names = operand ? await this.membersOf(operator === '->' ? `*${operand}` : operand) : this.variableNames();
    return completion(text, start, names);
  }

  private variableNames(): string[] {
    const globals = this.space.ownModules.flatMap(({ elf: { debug } }) =>
      debug ? [...debug.variables, ...debug.threadLocals] : [],
    );
    return [...this.locals.keys(), ...globals.map(({ name }) => name)];
  }

  private async membersOf(text: string): Promise<string[]> {
    const { type } = await this.evaluate(text);
    return type.kind === 'struct' ? type.members.map(({ name }) => name) : [];
  }

  /** Among static variables of one name, that of the frame's file wins, and then the program's over the runtime's. */
  private async evaluate(text: string): Promise<Value> {
    const { space, locals, image, path } = this;
    const preferences = [({ file }: Variable) => file === path, ({ file }: Variable) => !space.isRuntimeFile(file)];
    let firstError: unknown;
    for (const module of space.ownModules) {
      const { elf, bias } = module;
      const threadLocalBlock = () => space.threadLocals.blockAt(module, image.threadPointer, image.read);
      const context = { locals, read: image.read, bias, threadLocalBlock };
      for (const prefers of elf.debug ? preferences : []) {
        try {
          if (elf.debug) return await evaluateExpression(elf.debug, text, { ...context, prefers });
        } catch (error) {
          if (!(error instanceof UserError)) throw error;
          // The wider preference lists all of the program's own variables.
          if (prefers === preferences.at(-1)) firstError ??= error;
        }
      }
    }
    throw firstError ?? new UserError(`${space.program.elf.name} has no debug information.`, 'Rebuild it with -g.');
  }
}

function completion(text: string, start: string, names: string[]): Completion {
  const fitting = [...new Set(names)].filter((name) => name.startsWith(start) && (start !== '' || name[0] !== '$'));
  return { from: text.length - start.length, candidates: fitting.sort().slice(0, MOST_CANDIDATES) };
}

/** The program's own functions and files come first: those of the runtime are offered only where none of them fits. */
export function completeLocation(space: AddressSpace, text: string): Completion {
  const named = space.ownModules.flatMap(({ elf: { debug } }) => [
    ...(debug?.functions ?? []),
    ...(debug?.sourceFiles ?? []).map((file) => ({ name: `${posix.basename(file)}:`, file })),
  ]);
  const among = (entries: typeof named) =>
    completion(
      text,
      text,
      entries.map(({ name }) => name),
    );
  const own = among(named.filter(({ file }) => file && space.isUserFile(file)));
  return own.candidates.length > 0 ? own : among(named);
}
