// The guest's output as console packets, which the protocol allows only while the guest runs.
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { GuestOutput } from './guest-output.js';
import { PACKET_SIZE, type Peer } from './peer.js';

const BYTES_PER_PACKET = PACKET_SIZE / 2 - 8;
const MAX_BACKLOG_BYTES = 1 << 20;

export class ConsoleForwarder {
  private forwarding = false;
  private held: string[] = [];
  private heldBytes = 0;
  private readonly stopListening: () => void;

  constructor(
    private readonly output: GuestOutput,
    private readonly peer: Peer,
    marksStderr: boolean,
  ) {
    this.stopListening = output.listen((name, bytes) =>
      this.take(name === 'stderr' && marksStderr ? 'O2:' : 'O', bytes),
    );
    peer.stream.on('drain', () => peer.isOpen && this.flow(true));
  }

  /** Forwards all that the guest writes until `running` settles. */
  async during<T>(running: Promise<T>): Promise<T> {
    this.forwarding = true;
    this.sendHeld();
    const result = await running;
    this.forwarding = false;
    this.flow(true);
    // The output was written before the stop, so one whole poll after it finds the rest.
    await nextTurn();
    await nextTurn();
    this.sendHeld();
    return result;
  }

  close(): void {
    this.stopListening();
    this.flow(true);
  }

  private sendHeld(): void {
    for (const packet of this.held.splice(0)) this.peer.send(packet);
    this.heldBytes = 0;
    if (!this.peer.stream.writableNeedDrain) this.flow(true);
  }

  private take(prefix: string, bytes: Buffer): void {
    for (let from = 0; from < bytes.length; from += BYTES_PER_PACKET) {
      const packet = prefix + bytes.toString('hex', from, from + BYTES_PER_PACKET);
      if (this.forwarding) this.peer.send(packet);
      else this.held.push(packet);
    }
    if (!this.forwarding) this.heldBytes += bytes.length;
    // A slow client slows a flooding guest, as a slow terminal would.
    const backlog = this.forwarding ? this.peer.stream.writableLength : this.heldBytes;
    if (backlog > MAX_BACKLOG_BYTES) this.flow(false);
  }

  private flow(flowing: boolean): void {
    this.output.holdFor('client', !flowing);
  }
}
