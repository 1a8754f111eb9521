interface Sized {
  /** As the source writes it, with typedefs and qualifiers: `tcb_t`, `void *(*)(void *)`, `char[16]`. */
  name: string;
  size: number;
}

export interface Member {
  name: string;
  /** In bytes. For a bit field, that of the byte which holds its lowest bit. */
  offset: number;
  type: Type;
  bitSize?: number;
  /** Where a bit field starts within the byte at `offset`, from 0 for the lowest bit. */
  bitOffset?: number;
}

export type IntType = Sized & { kind: 'int'; signed: boolean; isChar: boolean };
export type EnumType = Sized & { kind: 'enum'; signed: boolean; values: { name: string; value: bigint }[] };
/** `target` is resolved when it is first read, and may lead back here. */
export type PointerType = Sized & { kind: 'pointer'; readonly target: Type; isReference?: boolean };
/** `count` is 0 where the source gives none. */
export type ArrayType = Sized & { kind: 'array'; element: Type; count: number };
/** The members of base classes and of anonymous members are listed as its own. */
export type StructType = Sized & { kind: 'struct'; members: Member[]; isUnion: boolean };

/** What a type is, once typedefs and qualifiers are looked through. */
export type Type =
  | IntType
  | EnumType
  | PointerType
  | ArrayType
  | StructType
  | (Sized & { kind: 'bool' })
  | (Sized & { kind: 'float' })
  | (Sized & { kind: 'function' })
  | (Sized & { kind: 'void' })
  | (Sized & { kind: 'unknown' });
