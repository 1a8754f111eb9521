import { UserError } from '../../errors.js';
import { printable } from '../../text.js';

/** `at` is the place in the text to blame. */
export type Node = { at: number } & (
  | { kind: 'variable'; name: string; file?: string }
  | { kind: 'member'; of: Node; name: string }
  | { kind: 'index'; of: Node; index: Node | number }
  | { kind: 'dereference'; of: Node }
);

const LONGEST = 500;
const IDENTIFIER = /[\p{L}_$][\p{L}\p{N}_$]*/uy;
const SYNTAX = 'An expression is a global with members, indices and *, such as threads[tid] or sched->current.';

export function expressionError(text: string, at: number, problem: string, cure: string): UserError {
  const column = printable(text.slice(0, at)).length;
  return new UserError(
    `${printable(problem)}, at column ${at + 1}:\n  ${printable(text)}\n  ${' '.repeat(column)}^`,
    printable(cure),
  );
}

class Parser {
  private at = 0;

  constructor(private readonly text: string) {
    this.eat(/\s*/y);
  }

  whole(): Node {
    const node = this.unary();
    if (this.at < this.text.length) this.expected('., ->, [ or the end');
    return node;
  }

  /** Takes a token, and the space after it. */
  private eat(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const token = pattern.exec(this.text)?.[0];
    if (token !== undefined) this.at = this.text.length - this.text.slice(pattern.lastIndex).trimStart().length;
    return token;
  }

  private expected(what: string): never {
    throw expressionError(this.text, this.at, `Expected ${what}`, SYNTAX);
  }

  private unary(): Node {
    const { at } = this;
    if (this.eat(/\*/y)) return { kind: 'dereference', of: this.unary(), at };
    let node = this.primary();
    for (;;) {
      const operatorAt = this.at;
      const operator = this.eat(/\.|->|\[/y);
      if (!operator) return node;
      if (operator === '[') {
        const number = this.eat(/-?(0x[\da-f]+|\d+)/iy);
        node = { kind: 'index', of: node, index: number ? this.number(number) : this.unary(), at: operatorAt };
        if (!this.eat(/]/y)) this.expected(']');
        continue;
      }
      if (operator === '->') node = { kind: 'dereference', of: node, at: operatorAt };
      node = { kind: 'member', of: node, at: this.at, name: this.eat(IDENTIFIER) ?? this.expected('a member name') };
    }
  }

  private number(token: string): number {
    const magnitude = Number(token.replace('-', ''));
    if (!Number.isSafeInteger(magnitude)) this.expected('a smaller index');
    return token.startsWith('-') ? -magnitude : magnitude;
  }

  private primary(): Node {
    if (this.eat(/\(/y)) {
      const inner = this.unary();
      return this.eat(/\)/y) ? inner : this.expected(')');
    }
    const { at } = this;
    // Quotes are gdb's way to write a file, or a name with odd characters: 'sched.c'::current, 'Pool<int>::size'.
    const file = this.eat(/('[^']+\.\w+'|[\w/-]+\.(c|cc|cpp|cxx|h|hpp))\s*::/y)?.replace(/^'|'?\s*::$/g, '');
    this.eat(/::/y);
    const parts: string[] = [];
    do parts.push(this.eat(/'[^']+'/y)?.slice(1, -1) ?? this.scopeOrName());
    while (this.eat(/::/y));
    return { kind: 'variable', name: parts.join('::'), file, at };
  }

  private scopeOrName(): string {
    const name = this.eat(IDENTIFIER) ?? this.expected('a variable name');
    return name + (this.eat(/<[^.[\]]*>(?=::)/y) ?? '');
  }
}

export function parse(text: string): Node {
  if (text.length > LONGEST) throw new UserError(`The expression is longer than ${LONGEST} characters.`, SYNTAX);
  return new Parser(text).whole();
}
