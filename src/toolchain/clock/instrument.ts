// Puts the virtual clock's steps into assembly.
//
// With -fsanitize=thread and -fsanitize-coverage=trace-pc, gcc and clang call a hook before each access to memory
// that may be shared, and in each basic block. Here each such call becomes a decrement in line, which is several
// times faster under QEMU. Steps are added where the compilers have no hook: before a call of a library, between
// accesses that share a hook, and in a loop that is empty or handwritten. No line is added or removed, so handwritten
// code keeps its line numbers.
import { createHash } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { type Access, hiddenAccesses } from './hidden-accesses.js';
import { STEP, type Step, stepFor, UNUSED_HOOK } from './step-kinds.js';

/** The file that holds this code. A cached build is stale once it has changed. */
export const INSTRUMENTER = fileURLToPath(import.meta.url);

const CALL = /^\s*callq?\s+(?:\*|\[?QWORD PTR \[?(?:rip \+ )?)?([\w.$]*)/i;
const LABEL = /^\s*([\w.$]+):/;
const JUMP = /^\s*(?:j[a-z]+|loop\w*)\s+([\w.$]+)\s*$/;
const LEAVES_BLOCK = /^\s*(j[a-z]+|retq?|notrack|rep ret)\b/;
const FUNCTION_TYPE = /^\s*\.type\s+([\w.$]+),\s*@function/;
const INLINE_ASSEMBLY = /^\s*#(NO_)?APP/;
const PUSHES_FRAME_POINTER = /^\s*pushq?\s+%?rbp/;
const LOADS_RETURN_ADDRESS =
  /^\s*mov(?:q\s+8\(%rbp\), %r(?:ax|di)|\s+r(?:ax|di), qword ptr (?:8\[rbp]|\[rbp ?\+ ?8]))/i;
const PASSES_RAX = /^\s*mov(?:q\s+%rax, %rdi|\s+rdi, rax)/;
const INSTRUCTION = /^\s+[a-z]/;
const NUMBERS = /^\s+\.(byte|value|short|long|quad|zero)\b/;
const SECTION = /^\s*\.(?:section\s+"?([\w.]+)|text|data|bss)/;

const KEEPS_REGISTERS = 64;

/** guest/vclock/search/events.c follows frame pointers through calls that have this after them. */
const CALL_MARK = '.byte 0x0f, 0x1f, 0x80, 0x63, 0x6c, 0x6b, 0';

/** A four-byte nop, from which the clock reads what the step is. */
function description({ kind, detail = 0, replacesCall }: Step): string {
  return `.byte 0x0f, 0x1f, 0x40, ${kind + detail * 16 + (replacesCall ? 0 : KEEPS_REGISTERS)}`;
}

function codeOf(step: Step, label: string): string {
  const call = `call __vclock_step; ${description(step)}`;
  // The clock must see every one of these, since it may have to wait for the input or to note the object.
  const isAlwaysSeen = step.kind === STEP.input || step.kind === STEP.open;
  return isAlwaysSeen ? call : `decq __vclock(%rip); jns ${label}; ${call}; ${label}:`;
}

/** Keeps the flags and the red zone. */
const LOOP_STEP = `leaq -128(%rsp), %rsp; call __vclock_loop_step; ${description({ kind: STEP.loop })}; leaq 128(%rsp), %rsp`;

/** For a place where the compiler expects no call, so the flags, rdi and the red zone are kept. */
const withAddress = (operand: string, code: string) =>
  `leaq -128(%rsp), %rsp; pushfq; pushq %rdi; leaq ${operand}, %rdi; ${code} popq %rdi; popfq; leaq 128(%rsp), %rsp`;

class Rewriter {
  private readonly lines: string[];
  private readonly defined: Set<string>;
  /** How many steps came before each label. */
  private readonly labels = new Map<string, number>();
  private steps = 0;
  private isIntel = false;
  private isHandwritten: boolean;
  private function = { name: '', start: 0, hasFrame: false, isNaked: false };
  /** The line of a basic block's step, which is needless if another follows before any jump. */
  private blockStep?: number;
  /** The accesses that have no hook of their own, by line. */
  private readonly hidden = new Map<number, Access>();

  constructor(text: string, isHandwritten: boolean) {
    this.lines = text.split('\n');
    this.defined = new Set(this.lines.map((line) => FUNCTION_TYPE.exec(line)?.[1] ?? '').filter(Boolean));
    this.isHandwritten = isHandwritten;
  }

  rewrite(): string {
    this.lines.forEach((line, index) => {
      const inline = INLINE_ASSEMBLY.exec(line);
      if (inline) this.isHandwritten = !inline[1];
      if (inline || LEAVES_BLOCK.test(line)) this.blockStep = undefined;
      this.lines[index] = this.isHandwritten ? this.withLoopSteps(line) : this.compiled(line, index);
    });
    return this.lines.join('\n');
  }

  private inAttSyntax(code: string): string {
    return this.isIntel ? `.att_syntax; ${code}; .intel_syntax noprefix` : code;
  }

  /** Gives a step to each jump back that would otherwise close a loop without one. */
  private withLoopSteps(line: string): string {
    // In a string, a semicolon ends no statement.
    if (line.includes('"')) return line;
    const [, code = '', comment = ''] = /^(.*?)((?:#|\/\/|\/\*).*)?$/s.exec(line) ?? [];
    const statements = code.split(';').map((statement) => {
      if (/^\s*\.(intel|att)_syntax/.test(statement)) this.isIntel = statement.includes('intel');
      const [prefix = '', label] = LABEL.exec(statement) ?? [];
      if (label) this.labels.set(/^\d+$/.test(label) ? `${label}b` : label, this.steps);
      const rest = statement.slice(prefix.length);
      const target = JUMP.exec(rest)?.[1];
      if (target === undefined || (target !== '.' && this.labels.get(target) !== this.steps)) return statement;
      this.steps++;
      // A jump to itself must take in the step.
      const own = target === '.' ? `.Lvclock${this.steps}` : undefined;
      return `${prefix}\t${own ? `${own}: ` : ''}${this.inAttSyntax(LOOP_STEP)}; ${own ? rest.replace('.', own) : rest}`;
    });
    return statements.join(';') + comment;
  }

  private compiled(line: string, index: number): string {
    const label = LABEL.exec(line)?.[1];
    if (label && this.defined.has(label))
      this.function = { name: label, start: index, hasFrame: false, isNaked: false };
    if (PUSHES_FRAME_POINTER.test(line)) this.function.hasFrame = true;
    const callee = CALL.exec(line)?.[1];
    if (callee === '__tsan_func_entry' && !this.function.hasFrame) this.stripNakedFunction(index);
    if (callee === '__tsan_func_entry') this.dropReturnAddressLoad(index);
    if (this.function.isNaked && INSTRUCTION.test(line)) return '';
    const access = this.hidden.get(index);
    if (access?.step) return `\t${withAddress(access.operand, this.place(access.step, index))}; ${line}`;
    if (callee === undefined) return this.withLoopSteps(line);
    const { accesses, replacesHook } = hiddenAccesses(callee, this.lines, index);
    for (const each of accesses) this.hidden.set(each.line, each);
    if (replacesHook || UNUSED_HOOK.test(callee)) return '';

    const call = `\t${line.replace(/#.*/, '').replace(/__tsan_(?=mem)/, '')}; ${CALL_MARK}`;
    if (this.defined.has(callee)) return call;
    const step = line.includes('@TLSCALL') ? undefined : stepFor(callee, this.function.name);
    if (!step) return line;
    return `\t${this.inAttSyntax(this.place(step, index))}${step.replacesCall ? '' : `;${call}`}`;
  }

  /** Counts a step at a line, and returns its code. */
  private place(step: Step, index: number): string {
    if (this.blockStep !== undefined) this.lines[this.blockStep] = '';
    this.blockStep = step.kind === STEP.block ? index : undefined;
    return codeOf(step, `.Lvclock${++this.steps}`);
  }

  /** The hook at a function's entry is given it. One that is returned into at the top of a stack has none to load. */
  private dropReturnAddressLoad(hook: number): void {
    const before = this.lines.slice(this.function.start, hook);
    const load = before.findLastIndex((line) => LOADS_RETURN_ADDRESS.test(line));
    const users = before.slice(load + 1).filter((line) => INSTRUCTION.test(line) && /\b[re](?:ax|di)\b/.test(line));
    if (load !== -1 && users.every((line) => PASSES_RAX.test(line))) this.lines[this.function.start + load] = '';
  }

  /** gcc instruments a naked function too, where its code would destroy the arguments. */
  private stripNakedFunction(end: number): void {
    this.function.isNaked = true;
    for (let index = this.function.start; index < end; index++) {
      if (INSTRUCTION.test(this.lines[index] ?? '')) this.lines[index] = '';
    }
  }
}

/** `isHandwritten` is for a source in assembly, in which only loops get steps. */
export function instrument(assembly: string, isHandwritten: boolean): string {
  return new Rewriter(assembly, isHandwritten).rewrite();
}

/** A digest of the code and the initial data. It leaves out text, so that it does not depend on paths. */
export function fingerprintOf(assembly: string): string {
  const hash = createHash('sha256');
  let isDebugInformation = false;
  for (const line of assembly.split('\n')) {
    const section = SECTION.exec(line);
    if (section) isDebugInformation = section[1]?.startsWith('.debug') ?? false;
    if (!isDebugInformation && (INSTRUCTION.test(line) || NUMBERS.test(line))) hash.update(line.replace(/\s*#.*/, ''));
  }
  return hash.digest('hex');
}
