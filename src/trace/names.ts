import { type Hex, type Place, type TraceEvent, toHex } from './events.js';
import type { Names } from './history.js';
import { lastPassing } from './search.js';

/** Far more than a program's threads touch. It keeps a strange trace from filling the memory. */
const MOST_NAMES = 200_000;

/** The names that `symbol` and `place` events have given so far. */
export class NameTable implements Names {
  private readonly places = new Map<Hex, Place>();
  private readonly symbols: { start: bigint; size: number; name: string }[] = [];
  private sorted = true;

  apply(event: TraceEvent): void {
    if (event.type === 'place' && this.places.size < MOST_NAMES) {
      const { type: _type, t: _t, ...place } = event;
      this.places.set(place.address, place);
    } else if (event.type === 'symbol' && this.symbols.length < MOST_NAMES) {
      this.symbols.push({ start: BigInt(event.address), size: event.size, name: event.name });
      this.sorted = false;
    }
  }

  symbol(value: Hex): string | undefined {
    if (!this.sorted) this.symbols.sort((a, b) => Number(a.start - b.start));
    this.sorted = true;
    const address = BigInt(value);
    const symbol = this.symbols[lastPassing(this.symbols, ({ start }) => start <= address)];
    if (!symbol) return undefined;
    const offset = address - symbol.start;
    if (offset === 0n) return symbol.name;
    return offset < symbol.size ? `${symbol.name}+${toHex(offset)}` : undefined;
  }

  place(address: Hex): Place | undefined {
    return this.places.get(address);
  }
}

export function fileAndLine(place: Pick<Place, 'file' | 'line'> | undefined): string | undefined {
  return place?.file && (place.line ? `${place.file}:${place.line}` : place.file);
}

/** The function, or the bare address when nothing names it, and then the file and line if they are known. */
export function addressWords(names: Names, address: Hex): [name: string, source?: string] {
  const place = names.place(address);
  return [place?.function ?? names.symbol(address) ?? address, fileAndLine(place)];
}

/** Such as `think, din.c:24`. */
export const describeAddress = (names: Names, address: Hex): string =>
  addressWords(names, address).filter(Boolean).join(', ');
