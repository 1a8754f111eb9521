// The events of a run in the making: keeps time from running backwards, and names each address once.

import type { Symbols } from '../../target/address-space.js';
import { type Hex, type Place, type TraceEvent, toHex } from '../../trace/events.js';

export class EventBuffer {
  private batch: TraceEvent[] = [];
  private readonly places = new Set<number>();
  private readonly symbols = new Set<number>();
  /** The time of the latest event. */
  t = 0;
  /** May add to a place, and add the events that go before it. */
  completePlace?: (place: Place, address: number) => void;

  constructor(
    private readonly space: Symbols,
    private readonly sourceOf?: (address: number) => string | undefined,
  ) {}

  add(event: TraceEvent): void {
    this.t = Math.max(this.t, event.t);
    event.t = this.t;
    this.batch.push(event);
  }

  take(): TraceEvent[] {
    const { batch } = this;
    this.batch = [];
    return batch;
  }

  place(address: number): Hex {
    if (!this.places.has(address)) {
      this.places.add(address);
      const source = this.sourceOf?.(address);
      const place = { ...this.space.placeAt(address), ...(source && { source }) };
      this.completePlace?.(place, address);
      this.add({ type: 'place', t: this.t, ...place });
    }
    return toHex(address);
  }

  /** A value that may point into a symbol. */
  value(value: bigint): Hex {
    const symbol = this.space.symbolAt(Number(value));
    if (symbol && !this.symbols.has(symbol.address)) {
      this.symbols.add(symbol.address);
      this.add({ type: 'symbol', t: this.t, address: toHex(symbol.address), size: symbol.size, name: symbol.name });
    }
    return toHex(value);
  }
}
