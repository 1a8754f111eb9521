import type { Hex, TraceEvent } from '../events.js';
import { describeAddress, NameTable } from '../names.js';

const MOST_REMEMBERED = 10_000;

/** Names and addresses as a format writes them. The same few come at every switch, so they are remembered. */
export class Labels {
  private readonly names = new NameTable();
  private readonly texts = new Map<string, string>();
  private readonly addresses = new Map<Hex, string>();

  constructor(private readonly escaped: (text: string) => string) {}

  apply(event: TraceEvent): void {
    const { type } = event;
    if (type !== 'place' && type !== 'symbol') return;
    this.names.apply(event);
    this.addresses.clear();
  }

  text(text: string): string {
    return this.texts.get(text) ?? this.remember(this.texts, text, text);
  }

  address(address: Hex): string {
    return this.addresses.get(address) ?? this.remember(this.addresses, address, describeAddress(this.names, address));
  }

  private remember(labels: Map<string, string>, key: string, text: string): string {
    if (labels.size >= MOST_REMEMBERED) labels.clear();
    const label = this.escaped(text);
    labels.set(key, label);
    return label;
  }
}
