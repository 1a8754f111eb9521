// A tmux server of our own, spoken to in its control mode. Starting a client for every command would cost far more.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';

const escaped = (character: string) => `\\U${character.codePointAt(0)?.toString(16).padStart(8, '0')}`;
const quoted = (word: string) => `"${word.replace(/[^\w -]/gu, escaped)}"`;

export class Tmux {
  private readonly client;
  private readonly started: Promise<unknown>;
  private readonly closed;
  private readonly waiting: { resolve(output: string): void; reject(error: Error): void }[] = [];
  private reply: { id: string; lines: string[] } | undefined;

  /** `session` holds the arguments of `new-session`. */
  constructor(socket: string, session: string[]) {
    const args = [
      '-u',
      '-C',
      '-f',
      '/dev/null',
      '-S',
      socket,
      'set',
      '-g',
      'status',
      'off',
      ';',
      'new-session',
      ...session,
    ];
    this.client = spawn('tmux', args, { stdio: ['pipe', 'pipe', 'inherit'] });
    this.client.stdin.on('error', () => {});
    this.closed = once(this.client, 'close').finally(() => {
      for (const { reject } of this.waiting.splice(0)) reject(new Error('tmux has ended'));
    });
    const lines = createInterface(this.client.stdout).on('line', (line) => this.take(line));
    this.started = new Promise((resolve) => {
      lines.on('line', (line) => line.startsWith('%session-changed') && resolve(undefined));
    });
  }

  async run(...command: string[]): Promise<string> {
    await Promise.race([this.started, this.closed]);
    if (this.client.exitCode !== null || this.client.signalCode !== null) throw new Error('tmux has ended');
    return new Promise((resolve, reject) => {
      this.waiting.push({ resolve, reject });
      this.client.stdin.write(`${command.map(quoted).join(' ')}\n`);
    });
  }

  async kill(): Promise<void> {
    await this.run('kill-server').catch(() => {});
    await this.closed;
  }

  /** A reply stands between `%begin` and `%end` or `%error`. Its last number is 1 if it answers a command of ours. */
  private take(line: string): void {
    const [, kind, id] = /^%(begin|end|error) (\d+ \d+) 1$/.exec(line) ?? [];
    const { reply } = this;
    if (!reply) this.reply = kind === 'begin' && id ? { id, lines: [] } : undefined;
    else if (id !== reply.id) reply.lines.push(line);
    else {
      this.reply = undefined;
      const asker = this.waiting.shift();
      if (kind === 'end') asker?.resolve(reply.lines.join('\n'));
      else asker?.reject(new Error(`tmux: ${reply.lines.join('\n')}`));
    }
  }
}
