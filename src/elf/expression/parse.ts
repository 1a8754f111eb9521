import { UserError } from '../../errors.js';
import { printable } from '../../text.js';
import type { Type } from '../type.js';

/** `at` is the place in the text to blame. */
export type Node = { at: number } & (
  | { kind: 'variable'; name: string; file?: string }
  | { kind: 'member'; of: Node; name: string }
  | { kind: 'index'; of: Node; index: Node }
  | { kind: 'dereference' | 'address' | 'sizeof'; of: Node }
  | { kind: 'number'; value: bigint | number }
  | { kind: 'cast'; type: Type; of: Node }
  | { kind: 'binary'; operator: string; left: Node; right: Node }
);

const LONGEST = 500;
const IDENTIFIER = /[\p{L}_$][\p{L}\p{N}_$]*/uy;
const NUMBER = /0x[\da-f]+|\d+(?:\.\d*)?(?:e[-+]?\d+)?/iy;
/** Parentheses around what may be a type. */
const TYPE_NAME = /\(([\p{L}_][\p{L}\p{N}_:\s]*(?:\*\s*)*)\)/uy;
/** C's binary operators, from the one that binds least. */
const OPERATORS = [
  /\|\|/y,
  /&&/y,
  /\|(?!\|)/y,
  /\^/y,
  /&(?!&)/y,
  /[=!]=/y,
  /<=|>=|<(?!<)|>(?!>)/y,
  /<<|>>/y,
  /\+|-(?!>)/y,
  /[*/%]/y,
];
const SYNTAX = 'Write an expression as in C, such as threads[tid] or sched->current.';

type FindType = (name: string) => Type | undefined;

export function expressionError(text: string, at: number, problem: string, cure: string): UserError {
  const column = printable(text.slice(0, at)).length;
  return new UserError(
    `${printable(problem)}, at column ${at + 1}:\n  ${printable(text)}\n  ${' '.repeat(column)}^`,
    printable(cure),
  );
}

class Parser {
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly findType: FindType,
  ) {
    this.eat(/\s*/y);
  }

  whole(): Node {
    const node = this.binary();
    if (this.at < this.text.length) this.expected('an operator or the end');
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

  private binary(level = 0): Node {
    const pattern = OPERATORS[level];
    if (!pattern) return this.unary();
    for (let left = this.binary(level + 1); ; ) {
      const { at } = this;
      const operator = this.eat(pattern);
      if (!operator) return left;
      left = { kind: 'binary', operator, left, right: this.binary(level + 1), at };
    }
  }

  /** Takes a type in parentheses. A variable may have the name of a struct, so what follows has a say too. */
  private parenthesisedType(follower: RegExp): Type | undefined {
    const { at } = this;
    const name = this.eat(TYPE_NAME)?.slice(1, -1);
    const type = name && follower.test(this.text.slice(this.at)) ? this.findType(name) : undefined;
    if (!type && name?.includes('*')) {
      throw expressionError(this.text, at + 1, `The program has no type ${name}`, 'Name a type that it uses.');
    }
    if (!type) this.at = at;
    return type;
  }

  private unary(): Node {
    const { at } = this;
    const withNumber = (value: bigint, operator: string): Node => {
      return { kind: 'binary', operator, left: { kind: 'number', value, at }, right: this.unary(), at };
    };
    if (this.eat(/\*/y)) return { kind: 'dereference', of: this.unary(), at };
    if (this.eat(/&/y)) return { kind: 'address', of: this.unary(), at };
    if (this.eat(/-/y)) return withNumber(0n, '-');
    if (this.eat(/!/y)) return withNumber(0n, '==');
    if (this.eat(/~/y)) return withNumber(-1n, '^');
    if (this.eat(/sizeof\b/y)) {
      const type = this.parenthesisedType(/^/);
      return type ? { kind: 'number', value: BigInt(type.size), at } : { kind: 'sizeof', of: this.unary(), at };
    }
    const type = this.parenthesisedType(/^(?:[\p{L}\p{N}_$(*&~!]|-(?!>))/u);
    return type ? { kind: 'cast', type, of: this.unary(), at } : this.postfix();
  }

  private postfix(): Node {
    let node = this.primary();
    for (;;) {
      const operatorAt = this.at;
      const operator = this.eat(/\.|->|\[/y);
      if (!operator) return node;
      if (operator === '[') {
        node = { kind: 'index', of: node, index: this.binary(), at: operatorAt };
        if (!this.eat(/]/y)) this.expected(']');
        continue;
      }
      if (operator === '->') node = { kind: 'dereference', of: node, at: operatorAt };
      node = { kind: 'member', of: node, at: this.at, name: this.eat(IDENTIFIER) ?? this.expected('a member name') };
    }
  }

  private primary(): Node {
    if (this.eat(/\(/y)) {
      const inner = this.binary();
      return this.eat(/\)/y) ? inner : this.expected(')');
    }
    const { at } = this;
    // Quotes are gdb's way to write a file, or a name with odd characters: 'sched.c'::current, 'Pool<int>::size'.
    const file = this.eat(/('[^']+\.\w+'|\w[\w/-]*\.(c|cc|cpp|cxx|h|hpp))\s*::/y)?.replace(/^'|'?\s*::$/g, '');
    const number = file === undefined && (this.eat(NUMBER) ?? (this.eat(/NULL\b/y) && '0'));
    if (number) return { kind: 'number', value: /^0x|^\d+$/i.test(number) ? BigInt(number) : Number(number), at };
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

export function parse(text: string, findType: FindType): Node {
  if (text.length > LONGEST) throw new UserError(`The expression is longer than ${LONGEST} characters.`, SYNTAX);
  return new Parser(text, findType).whole();
}
