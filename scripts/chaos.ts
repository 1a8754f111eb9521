// Kills QEMU, the relay or the client at random moments, and looks at what is left. Usage: npm run chaos [-- ROUNDS]
import { randomInt } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { execa } from 'execa';
import { messageOf } from '../src/errors.js';
import { loadTrace } from '../src/index.js';
import { packagePath } from '../src/paths.js';
import { resolveProgram } from '../src/session/program.js';
import { eventually, Family } from '../test/helpers/processes.js';
import { TestTerminal } from '../test/helpers/terminal.js';
import { build } from './build.mjs';

const CLI = packagePath('dist', 'cli.js');
const LATEST_KILL_MS = 1200;
const SIGNALS = ['SIGKILL', 'SIGKILL', 'SIGTERM', 'SIGHUP', 'SIGINT'] as const;
const COMMANDS = {
  qemu: /^\S*qemu-x86_64\S* -g /,
  relay: /^\S*node \S+ serve /,
  client: /^\S*node \S+ (?:run|record|attach) /,
};

const pick = <T>(choices: readonly T[]): T => choices[randomInt(choices.length)] as T;

function send(pid: number | undefined, signal: NodeJS.Signals): void {
  try {
    if (pid) process.kill(pid, signal);
  } catch {
    // It has ended by itself.
  }
}

class Round {
  readonly isServed = randomInt(2) === 0;
  readonly client = pick(['record', 'dashboard']);
  readonly victim = pick(this.isServed ? (['qemu', 'relay', 'client'] as const) : (['qemu', 'client'] as const));
  readonly signal = this.victim === 'qemu' ? 'SIGKILL' : pick(SIGNALS);
  readonly afterMs = randomInt(LATEST_KILL_MS);

  private readonly family = new Family();
  private readonly directory = mkdtempSync(join(tmpdir(), 'chaos-'));
  private readonly env = { ...this.family.env, TMPDIR: join(this.directory, 'tmp') };
  private readonly socket = join(this.directory, 'relay');
  private readonly trace = join(this.directory, pick(['run.trace', 'run.trace.gz']));
  private terminal: TestTerminal | undefined;

  async play(): Promise<void> {
    const { family, victim } = this;
    mkdirSync(this.env.TMPDIR);
    if (this.isServed) {
      this.start('serve', 'demo', '--listen', this.socket);
      await eventually(() => existsSync(this.socket), 'the relay listens');
    }
    const guest = this.isServed ? ['--attach', this.socket] : ['demo'];
    const recorder = this.client === 'record' ? this.start('record', ...guest, '-o', this.trace) : undefined;
    if (!recorder) this.terminal = await TestTerminal.open([process.execPath, CLI, 'run', ...guest], { env: this.env });

    await delay(this.afterMs);
    send(await eventually(() => family.find(COMMANDS[victim]), `the ${victim} runs`), this.signal);
    const { stderr = '' } = (await recorder) ?? {};
    if (/^\s+at /m.test(stderr)) throw new Error(`a stack trace: ${stderr}`);
    await this.leaveDashboard();
    if (this.isServed && victim === 'client') await this.requireRunningGuest();
    send(family.find(COMMANDS.relay), 'SIGTERM');
    await eventually(() => family.members().length === 0, 'all processes end');

    const leftovers = readdirSync(this.env.TMPDIR);
    if (leftovers.length > 0) throw new Error(`temporary files are left: ${leftovers.join(' ')}`);
    if (existsSync(this.trace) && statSync(this.trace).size > 0) await loadTrace(this.trace);
  }

  async cleanUp(): Promise<void> {
    await this.terminal?.close();
    for (const { pid } of this.family.members()) send(pid, 'SIGKILL');
    rmSync(this.directory, { recursive: true, force: true });
  }

  private start(...args: string[]) {
    return execa(process.execPath, [CLI, ...args], {
      env: this.env,
      stdin: 'ignore',
      stdout: 'ignore',
      reject: false,
      timeout: 60_000,
    });
  }

  private async leaveDashboard(): Promise<void> {
    const { terminal } = this;
    if (!terminal) return;
    await eventually(async () => {
      if (this.victim !== 'client') await terminal.press('q');
      return this.family.find(COMMANDS.client) === undefined;
    }, 'the dashboard ends');
    await eventually(() => terminal.isRestored(), 'the terminal is restored');
    await terminal.close();
  }

  private async requireRunningGuest(): Promise<void> {
    const again = join(this.directory, 'again.trace');
    await eventually(async () => {
      const { exitCode } = await this.start(
        'record',
        '--attach',
        this.socket,
        '--switches',
        '3',
        '-o',
        again,
        '--force',
      );
      return exitCode === 0 && (await loadTrace(again)).switches.length === 3;
    }, 'the guest runs on');
  }
}

await build();
await resolveProgram(['demo']);
const rounds = Number(process.argv[2] ?? 200);
let failures = 0;
for (let number = 1; number <= rounds; number++) {
  const round = new Round();
  const { isServed, client, signal, victim, afterMs } = round;
  const problem = await round.play().catch(messageOf);
  await round.cleanUp();
  if (problem) failures++;
  console.log(
    `${number} ${isServed ? 'served ' : ''}${client}, ${signal} to the ${victim} after ${afterMs} ms: ${problem ?? 'clean'}`,
  );
}
console.log(`${rounds - failures} passed, ${failures} failed`);
process.exitCode = failures === 0 ? 0 : 1;
