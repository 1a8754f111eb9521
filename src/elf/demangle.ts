const STANDARD: Record<string, string> = {
  St: 'std',
  Sa: 'std::allocator',
  Sb: 'std::basic_string',
  Ss: 'std::string',
  Si: 'std::istream',
  So: 'std::ostream',
  Sd: 'std::iostream',
};
const SPECIAL: Record<string, string> = {
  TV: 'vtable for ',
  TT: 'VTT for ',
  TI: 'typeinfo for ',
  TS: 'typeinfo name for ',
  GV: 'guard variable for ',
};
const OPERATORS = new Map(
  (
    'nw new,na new[],dl delete,da delete[],ps+,ng-,ad&,de*,co~,pl+,mi-,ml*,dv/,rm%,an&,or|,eo^,aS=,pL+=,mI-=,mL*=,' +
    'dV/=,rM%=,aN&=,oR|=,eO^=,ls<<,rs>>,lS<<=,rS>>=,eq==,ne!=,lt<,gt>,le<=,ge>=,ss<=>,nt!,aa&&,oo||,pp++,mm--,' +
    'pt->,cl(),ix[]'
  )
    .split(',')
    .map((entry) => [entry.slice(0, 2), `operator${entry.slice(2)}`]),
);
/** Literals, back-references, array bounds and two-letter codes: their digits and capitals are no lengths or brackets. */
const OPAQUE = /L[a-z]n?[\da-f]*E|[ST][\dA-Z]*_|A\d*_|Ut\d*_|[SD][a-z]/y;
const DEEPEST = 16;

/** Reads the name from an Itanium C++ ABI symbol. Template arguments and parameters are stepped over. */
class Demangler {
  private position = 2;

  constructor(private readonly text: string) {}

  symbol(): string | undefined {
    const isThunk = this.eat(/Thn?\d+_|Tvn?\d+_n?\d+_/y);
    const prefix = isThunk ? 'thunk to ' : (SPECIAL[this.eat(/T[VTIS]|GV/y) ?? ''] ?? '');
    const name = this.name(0);
    return name && prefix + name;
  }

  private eat(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.position;
    const match = pattern.exec(this.text)?.[0];
    this.position += match?.length ?? 0;
    return match;
  }

  private identifier(): string | undefined {
    const length = Number(this.eat(/[1-9]\d*/y));
    if (!(this.position + length <= this.text.length)) return undefined;
    this.position += length;
    return this.text.slice(this.position - length, this.position);
  }

  /** Steps past the E that closes the list we are in. */
  private skipList(): void {
    for (let depth = 1; depth > 0 && this.position < this.text.length; ) {
      if (this.eat(OPAQUE) || this.identifier()) continue;
      if (this.eat(/LN[^E]*En?\d+E|L\d+[^E]*E/y)) continue;
      if (this.eat(/L_Z|Ul|DT|[INXJFZ]/y)) depth++;
      else if (this.text[this.position++] === 'E') depth--;
    }
  }

  private component(previous: string | undefined): string | undefined {
    this.eat(/L/y);
    const code = this.eat(/S[a-z]|C[1-5]|D[0-5]|Ul|cvb|[a-z][a-zA-Z]/y);
    if (code === undefined) return this.identifier();
    if (code === 'Ul') {
      this.skipList();
      return this.eat(/\d*_/y) && '{lambda}';
    }
    if (code === 'cvb') return 'operator bool';
    const className = previous?.split('::').at(-1);
    if (code.startsWith('C')) return className;
    if (code.startsWith('D')) return className && `~${className}`;
    return STANDARD[code] ?? OPERATORS.get(code);
  }

  private name(depth: number): string | undefined {
    if (depth < DEEPEST && this.eat(/Z/y)) {
      const enclosing = this.name(depth + 1);
      this.skipList();
      const local = this.name(depth + 1);
      return enclosing && local && `${enclosing}::${local}`;
    }
    const isNested = this.eat(/N[rVK]*[RO]?/y) !== undefined;
    const parts: string[] = [];
    do {
      const part = this.component(parts.at(-1));
      if (part === undefined) return undefined;
      if (!part.startsWith('_GLOBAL__N')) parts.push(part);
      while (this.eat(/B/y)) this.identifier();
      if (this.eat(/I/y)) this.skipList();
    } while (isNested ? !this.eat(/E/y) : parts.at(-1) === 'std');
    return parts.join('::');
  }
}

/** `_ZN9Scheduler5yieldEv` as `Scheduler::yield`. A name that is not understood stays as it is. */
export function demangle(name: string): string {
  return (name.startsWith('_Z') && new Demangler(name).symbol()) || name;
}
