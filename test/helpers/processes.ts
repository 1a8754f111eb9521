// Finds the processes that a test started, also orphaned ones, by a mark in their environment.
import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';

/** Only bounds a hang. */
const PATIENCE_MS = 30_000;

export async function eventually<T>(condition: () => T | Promise<T>, what: string): Promise<NonNullable<T>> {
  for (const deadline = performance.now() + PATIENCE_MS; performance.now() < deadline; await delay(10)) {
    const result = await condition();
    if (result) return result;
  }
  throw new Error(`never happened: ${what}`);
}

function readProc(pid: string, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'latin1');
  } catch {
    return '';
  }
}

export class Family {
  private readonly mark = randomUUID();
  readonly env = { TEST_FAMILY: this.mark };

  /** A zombie has no environment, so it does not count. */
  members(): { pid: number; command: string }[] {
    return readdirSync('/proc')
      .filter((pid) => /^\d+$/.test(pid) && readProc(pid, 'environ').includes(this.mark))
      .map((pid) => ({ pid: Number(pid), command: readProc(pid, 'cmdline').replaceAll('\0', ' ') }));
  }

  find(command: RegExp): number | undefined {
    return this.members().find((member) => command.test(member.command))?.pid;
  }
}
