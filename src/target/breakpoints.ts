// The breakpoints in a guest. QEMU would stack two on one address and leave one behind, so each is inserted once.
import type { GdbClient } from '../gdb/client.js';
import { unawaited } from './memory.js';

export class Breakpoints {
  /** How many users each breakpoint has. */
  private readonly users = new Map<number, number>();

  constructor(private readonly client: GdbClient) {}

  has(address: number): boolean {
    return this.users.has(address);
  }

  /** Resolves to false if the stub refuses. There is no need to wait, since requests keep their order. */
  add(address: number): Promise<boolean> {
    const users = this.users.get(address) ?? 0;
    this.users.set(address, users + 1);
    return this.setIf(users === 0, address, true);
  }

  remove(address: number): Promise<boolean> {
    const users = this.users.get(address) ?? 0;
    if (users > 1) this.users.set(address, users - 1);
    else this.users.delete(address);
    return this.setIf(users === 1, address, false);
  }

  async removeAll(): Promise<void> {
    const addresses = [...this.users.keys()];
    this.users.clear();
    await Promise.all(addresses.map((address) => this.client.setBreakpoint(address, false)));
  }

  /** Takes one out of the guest's way, whoever uses it. The result puts it back. */
  lift(address: number): () => void {
    this.setIf(this.has(address), address, false);
    return () => void this.setIf(this.has(address), address, true);
  }

  private setIf(isNeeded: boolean, address: number, inserted: boolean): Promise<boolean> {
    return isNeeded ? unawaited(this.client.setBreakpoint(address, inserted)) : Promise.resolve(true);
  }
}
