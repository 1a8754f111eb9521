// Runs the DWARF expressions that say where a variable of one frame is.
import type { Cursor } from '../cursor.js';
import { AT, TAG } from '../dwarf/constants.js';
import type { Entry } from '../dwarf/entry.js';
import { type Location, locationAt } from '../dwarf/location-lists.js';
import { qualifiedName } from '../dwarf/names.js';
import type { ElfFile } from '../file.js';
import { evaluate, execute, type Machine } from '../unwind/evaluate.js';
import type { Frame } from '../unwind/unwind.js';
import { bytesOf, OPTIMISED_OUT } from '../value.js';
import { TypedOperations } from './typed-operations.js';

const OP = {
  addr: 0x03,
  reg0: 0x50,
  regx: 0x90,
  fbreg: 0x91,
  piece: 0x93,
  tlsAddress: 0x9b,
  callFrameCfa: 0x9c,
  implicitValue: 0x9e,
  stackValue: 0x9f,
  implicitPointer: 0xa0,
  addrx: 0xa1,
  entryValue: 0xa3,
  gnuParameterRef: 0xfa,
  gnuUninitialised: 0xf0,
};
/** gcc's names for the same operations before DWARF 5. */
const GNU_OPS: Record<number, number> = { 224: OP.tlsAddress, 242: OP.implicitPointer, 243: OP.entryValue };
/** rbx, rbp, rsp, r12 to r15 and rip. */
const PRESERVED = [3, 6, 7, 12, 13, 14, 15, 16];
const RSP = 7;
const FIRST_XMM = 17;
const LARGEST_PIECE = 4096;
const DEEPEST_ENTRY_VALUE = 8;

export interface Stack {
  /** As `unwind` gives them. */
  frames: readonly Frame[];
  moduleAt(address: number): { elf: ElfFile; bias: number } | undefined;
  /** xmm0 to xmm15 of the innermost frame. */
  xmm?: readonly (bigint | undefined)[];
}

/** Where some bytes of a variable are. One with neither an address nor bytes was optimised out. */
export interface Piece {
  /** Absent if it is the whole variable. */
  size?: number;
  address?: number;
  bytes?: number[];
}

/** Thrown when a value is not to be had. */
export class Absent {
  constructor(readonly reason = OPTIMISED_OUT) {}
}

/** Whether a location names a register that any call may change. */
export const isInScratchRegister = ({ expression }: Location): boolean =>
  !PRESERVED.includes(registerOf(expression) ?? RSP);

/** The register that an expression consists of. */
function registerOf(expression: Cursor | undefined): number | undefined {
  const code = expression?.copy();
  if (!code || code.done) return undefined;
  const opcode = code.u8();
  const number = opcode === OP.regx ? code.uleb() : opcode - OP.reg0;
  return code.done && number >= 0 && (opcode === OP.regx || number < 32) ? number : undefined;
}

export class FrameMachine implements Machine {
  private readonly typed: TypedOperations;
  private pieces: Piece[] = [];
  /** What the operations since the last piece have named, other than an address. */
  private named: Piece | undefined;

  constructor(
    private readonly stack: Stack,
    private readonly depth: number,
    readonly word: (address: bigint, size?: number) => bigint,
    /** The entry whose expression is run. */
    private readonly owner: Entry,
    /** The end of the code for which that expression holds. */
    private readonly validUntil = Infinity,
    private readonly nesting = 0,
  ) {
    this.typed = new TypedOperations(owner.unit, this);
  }

  locate({ expression }: Location): Piece[] {
    const stack: bigint[] = [];
    execute(expression, this, stack);
    return this.pieces.length > 0 ? this.pieces : [this.takePiece(stack)];
  }

  register(number: number): bigint {
    const { frame, bias } = this.place();
    // gcc ends a location inside a call that destroys its register, and clang only at the end of that call.
    const isInCall = frame.lookupPc !== frame.pc;
    if (isInCall && !PRESERVED.includes(number) && frame.pc - bias >= this.validUntil) throw new Absent();
    const value = number >= FIRST_XMM ? this.xmm(number - FIRST_XMM) : frame.registers?.[number];
    if (value === undefined) throw new Absent();
    return typeof value === 'bigint' ? value : this.word(value.savedAt);
  }

  extension(written: number, code: Cursor, stack: bigint[]): boolean {
    if (this.typed.execute(written, code, stack)) return true;
    const opcode = GNU_OPS[written] ?? written;
    const { unit } = this.owner;
    if (opcode === OP.addr) stack.push(code.u64() + BigInt(this.place().bias));
    else if (opcode === OP.addrx) stack.push(BigInt(unit.indexedAddress(code.uleb()) + this.place().bias));
    else if (opcode === OP.fbreg) stack.push(this.frameBase() + code.bigLeb(true));
    else if (opcode === OP.callFrameCfa) stack.push(this.cfa());
    else if (opcode === OP.entryValue) stack.push(this.entryValue(code.slice(code.uleb())));
    else if (opcode === OP.regx) this.nameRegister(code.uleb());
    else if (opcode >= OP.reg0 && opcode < OP.reg0 + 32) this.nameRegister(opcode - OP.reg0);
    else if (opcode === OP.stackValue) this.named = { bytes: bytesOf(stack.pop() ?? 0n, 8) };
    else if (opcode === OP.implicitValue) this.named = { bytes: [...code.take(code.uleb())] };
    else if (opcode === OP.piece) this.pieces.push({ ...this.takePiece(stack), size: this.pieceSize(code) });
    else if (opcode === OP.tlsAddress) throw new Absent('thread-local');
    else if (opcode === OP.implicitPointer || opcode === OP.gnuParameterRef) throw new Absent();
    else return opcode === OP.gnuUninitialised;
    return true;
  }

  private place(depth = this.depth): { frame: Frame; elf: ElfFile; bias: number; address: number } {
    const frame = this.stack.frames[depth];
    const module = frame && this.stack.moduleAt(frame.lookupPc);
    if (!frame || !module) throw new Absent();
    return { frame, elf: module.elf, bias: module.bias, address: frame.lookupPc - module.bias };
  }

  /** A signal handler's frames run with other SSE registers than those that it interrupted. */
  private xmm(index: number): bigint | undefined {
    const { frames, xmm } = this.stack;
    return frames.slice(0, this.depth).some(({ isSignalFrame }) => isSignalFrame) ? undefined : xmm?.[index];
  }

  private nameRegister(number: number): void {
    try {
      this.named = { bytes: bytesOf(this.register(number), number >= FIRST_XMM ? 16 : 8) };
    } catch (error) {
      // The other pieces of a struct may still be there.
      if (!(error instanceof Absent)) throw error;
      this.named = {};
    }
  }

  private pieceSize(code: Cursor): number {
    const size = code.uleb();
    if (size > LARGEST_PIECE) throw new Absent();
    return size;
  }

  private takePiece(stack: bigint[]): Piece {
    const { named } = this;
    const address = stack.splice(0).at(-1);
    this.named = undefined;
    return named ?? (address === undefined ? {} : { address: Number(BigInt.asUintN(64, address)) });
  }

  private cfa(): bigint {
    const { elf, address } = this.place();
    const rule = elf.callFrames().rowAt(address)?.cfa;
    if (!rule) throw new Absent();
    return rule.expression ? evaluate(rule.expression, this) : this.register(rule.register) + BigInt(rule.offset);
  }

  private functionAt(depth: number): Entry {
    const { elf, address } = this.place(depth);
    const entry = elf.debug?.scopesAt(address).at(-1)?.blocks[0];
    if (!entry) throw new Absent();
    return entry;
  }

  private inFrame(depth: number, owner: Entry, validUntil = Infinity): FrameMachine {
    if (this.nesting >= DEEPEST_ENTRY_VALUE) throw new Absent();
    return new FrameMachine(this.stack, depth, this.word, owner, validUntil, this.nesting + 1);
  }

  private frameBase(): bigint {
    const entry = this.functionAt(this.depth);
    const expression = locationAt(entry, AT.frameBase, this.place().address)?.expression;
    if (!expression) throw new Absent();
    const register = registerOf(expression);
    return register === undefined ? evaluate(expression, this.inFrame(this.depth, entry)) : this.register(register);
  }

  /** What a register held when the function was called. The caller may describe what it passed. */
  private entryValue(expression: Cursor): bigint {
    const register = registerOf(expression);
    const { elf, bias, frame, address } = this.place(this.depth + 1);
    const site = elf.debug
      ?.scopesAt(address)
      .flatMap(({ blocks }) => blocks.flatMap((block) => block.children(TAG.callSite, TAG.gnuCallSite)))
      .find((each) => (each.number(AT.callReturnPc) ?? each.number(AT.lowPc)) === frame.pc - bias);
    // If the caller called another function, that one got here by a tail call, with arguments of its own.
    const called = site?.reference(AT.callOrigin) ?? site?.reference(AT.abstractOrigin);
    if (!site || !called || qualifiedName(called) !== qualifiedName(this.functionAt(this.depth))) throw new Absent();
    const parameter = site
      .children(TAG.callSiteParameter, TAG.gnuCallSiteParameter)
      .find((each) => register !== undefined && registerOf(each.block(AT.location)) === register);
    const value = parameter?.block(AT.callValue) ?? parameter?.block(AT.gnuCallValue);
    if (!value) throw new Absent();
    return evaluate(value, this.inFrame(this.depth + 1, site, 0));
  }
}
