// QEMU's stub takes one client in its life. The relay is that client, and is a stub to others that come and go.
import type { Duplex } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { ConnectionClosed } from '../gdb/errors.js';
import { Peer } from './peer.js';
import type { ServedGuest } from './served-guest.js';
import { Session } from './session.js';

/** Shorter than a client's wait for its greeting, so that it hears why. */
const HALT_LIMIT_MS = 3000;

const BUSY = 'This guest has a client already, and takes one at a time. Quit the other one first.';
const DEAF =
  'The guest does not stop: it blocks or ignores SIGQUIT and gets no other signal. Start it under ohmscope run.';

export class Relay {
  private client: Peer | undefined;
  /** Stays and the tidying between them, one after the other. */
  private turns: Promise<void> = Promise.resolve();

  constructor(
    private readonly guest: ServedGuest,
    private readonly onProgress: (message: string) => void,
  ) {
    if (!guest.owned) this.inTurn(() => guest.control.release());
  }

  accept(stream: Duplex): Peer {
    const peer = new Peer(stream);
    // A connection counts from its first packet, so that looking whether anything listens disturbs nothing.
    peer.onPacket = (greeting) => (this.client?.isOpen ? peer.refuse(BUSY) : this.admit(peer, greeting));
    return peer;
  }

  /** Resolves when the client has heard how the guest ended, if it was waiting for that. */
  async finish(): Promise<void> {
    await Promise.race([this.turns, delay(HALT_LIMIT_MS, undefined, { ref: false })]);
    this.client?.close();
  }

  private admit(peer: Peer, greeting: string): void {
    this.client = peer;
    const { control, owned } = this.guest;
    const session = new Session(peer, this.guest, greeting);
    let refused = false;
    const limit = setTimeout(() => {
      refused = true;
      peer.refuse(DEAF);
    }, HALT_LIMIT_MS).unref();
    this.inTurn(async () => {
      await control.halt();
      clearTimeout(limit);
      if (!refused && control.stop.kind === 'signal') {
        this.onProgress('A client attached');
        await session.run();
        if (control.stop.kind === 'signal') this.onProgress('The client left');
      }
      peer.close();
      if (!owned) await control.release();
    });
  }

  private inTurn(step: () => Promise<void>): void {
    this.turns = this.turns.then(step).catch((error) => {
      this.client?.close();
      // The guest's end is reported by whoever started it. After anything else it could not be trusted to run on.
      if (!(error instanceof ConnectionClosed)) this.guest.client.connection.close(error);
    });
  }
}
