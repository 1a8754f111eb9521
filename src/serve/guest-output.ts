import type { Emulator } from '../launch/qemu.js';
import type { OutputListener } from '../target/guest.js';

type Reader = 'client' | 'own streams';

/** The served guest's output, which flows only while neither of its readers is behind. */
export class GuestOutput {
  private readonly behind = new Set<Reader>();

  constructor(private readonly emulator: Emulator) {}

  /** The result stops the listening. */
  listen(listener: OutputListener): () => void {
    return this.emulator.onOutput(listener);
  }

  holdFor(reader: Reader, isHeld: boolean): void {
    if (isHeld) this.behind.add(reader);
    else this.behind.delete(reader);
    for (const stream of [this.emulator.stdout, this.emulator.stderr]) {
      if (this.behind.size > 0) stream.pause();
      else stream.resume();
    }
  }
}
