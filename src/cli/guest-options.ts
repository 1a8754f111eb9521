// The arguments and options of every command that watches a guest.
import { existsSync } from 'node:fs';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { UserError } from '../errors.js';
import type { LaunchOptions } from '../launch/qemu.js';
import type { ProbeOptions } from '../probe/options.js';
import { settleClock } from '../session/clock-request.js';
import type { GuestSpec } from '../session/open-guest.js';
import { printableLines } from '../text.js';
import type { BuildSettings } from '../toolchain/settings.js';

export interface BuildFlags {
  includeDir?: string[];
  define?: string[];
  libraryDir?: string[];
  library?: string[];
}

export interface GuestOptions extends BuildFlags {
  qemu?: string;
  quantum?: number;
  seed?: number;
  schedule?: string;
  via?: string;
  attach?: string;
  pid?: number;
  elf?: string;
  exact?: boolean;
  current?: string;
  threads?: string;
  signal?: string;
  switchAt?: string[];
  watch?: string[];
  break?: string[];
  source?: boolean;
}

const LAUNCH_ONLY = ['qemu', 'quantum', 'seed', 'schedule', 'via', 'includeDir', 'define', 'libraryDir', 'library'];

export function wholeNumber(least = 1): (text: string) => number {
  return (text) => {
    if (/^\d{1,15}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} on.`);
  };
}

export function seconds(text: string): number {
  if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError('Give a number of seconds above 0, such as 2.5.');
}

export const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function compilerArgument(value: string, earlier: string[] = []): string[] {
  if (value === '') throw new InvalidArgumentError('It must not be empty.');
  return repeatable(value, earlier);
}

export function addBuildOptions(command: Command): Command {
  return command
    .option('-I, --include-dir <dir>', 'search this directory for headers', compilerArgument)
    .option('-D, --define <macro>', 'define NAME or NAME=VALUE in the sources', compilerArgument)
    .option('-L, --library-dir <dir>', 'search this directory for libraries', compilerArgument)
    .option('-l, --library <name>', 'link this library', compilerArgument);
}

export function buildSettingsFrom({ includeDir, define, libraryDir, library }: BuildFlags): BuildSettings {
  return { includeDirs: includeDir, defines: define, libraryDirs: libraryDir, libraries: library };
}

export function addLaunchOptions(command: Command): Command {
  return addBuildOptions(command)
    .option('--qemu <path>', 'the emulator (or set OHMSCOPE_QEMU)')
    .option('--quantum <microseconds>', "ohmthread's time slice (default: 10000)", wholeNumber(50));
}

export function addProbeOptions(command: Command): Command {
  return command
    .option('--watch <variable>', 'show a global at each switch, with the thread that changed it', repeatable)
    .option('--current <expr>', 'the variable that names the running thread')
    .option('--threads <expr>', 'the table or list of TCBs')
    .option('--signal <name>', 'the signal of the timer')
    .option('--switch-at <function>', 'a function that switches threads outside the handler', repeatable);
}

export const addSourceOption = (command: Command): Command =>
  command.option('--no-source', "keep the program's source and code out of the trace");

export function addAttachOptions(command: Command): Command {
  return command
    .addOption(
      new Option('--pid <n>', 'a native process, through gdbserver').argParser(wholeNumber()).conflicts(LAUNCH_ONLY),
    )
    .option('--elf <file>', 'the running program with its debug information, where the stub does not serve it');
}

export function addGuestOptions(command: Command): Command {
  const attach = new Option(
    '--attach <target>',
    "instead of PROGRAM, a running guest: a socket, HOST:PORT or '| command'",
  );
  addLaunchOptions(command)
    .option('--seed <n>', 'run sources on the virtual clock: the same seed gives the same run', wholeNumber(0))
    .option('--schedule <file>', 'replay a schedule that `explore` has found')
    .option('--via <backend>', 'build and run on wsl, docker, podman or ssh:HOST (or set OHMSCOPE_VIA)')
    .addOption(attach.conflicts([...LAUNCH_ONLY, 'pid']));
  return addProbeOptions(addAttachOptions(command));
}

/** Commander merges what follows `--` into the operands, so the guest's own arguments are split off again. */
export function splitOperands(operands: string[]): { program: string[]; args: string[] } {
  const dashes = process.argv.indexOf('--');
  const count = operands.length - (dashes === -1 ? 0 : process.argv.length - dashes - 1);
  // With nothing before it, `--` introduces a program whose name starts with a dash.
  if (count === 0 && operands[0]?.startsWith('-') && existsSync(operands[0])) {
    return { program: operands.slice(0, 1), args: operands.slice(1) };
  }
  return { program: operands.slice(0, count), args: operands.slice(count) };
}

export const tell = (message: string): void => void process.stderr.write(`${printableLines(message)}\n`);

/** `operands` are PROGRAM and ARGS as commander gives them. Sources are built first. */
export async function launchOptionsFrom(
  operands: string[],
  options: GuestOptions,
  stdin: LaunchOptions['stdin'],
  virtualClock = false,
): Promise<LaunchOptions> {
  const { program, args } = splitOperands(operands);
  const { qemu, quantum } = options;
  const [{ resolveProgram }, { findQemu }] = await Promise.all([
    import('../session/program.js'),
    import('../toolchain/find-qemu.js'),
  ]);
  // On another OS, the missing compiler would be the wrong thing to mend.
  if (process.platform !== 'linux') findQemu(qemu);
  const executable = await resolveProgram(program, { ...buildSettingsFrom(options), virtualClock, onProgress: tell });
  return { program: executable, args, qemu, quantumUs: quantum, stdin };
}

function runningGuest(operands: string[], { attach, pid, elf }: GuestOptions): GuestSpec | undefined {
  if (attach === undefined && pid === undefined) {
    if (elf === undefined) return undefined;
    throw new UserError(
      '--elf is for a guest that is running already.',
      'Add --attach or --pid, or name it as PROGRAM.',
    );
  }
  if (operands.length > 0) {
    throw new UserError('A running guest takes no PROGRAM or ARGS.', 'To name its executable, use --elf.');
  }
  return pid === undefined ? { kind: 'attach', target: attach ?? '', elf } : { kind: 'pid', pid, elf };
}

export async function guestSpecFrom(
  operands: string[],
  options: GuestOptions,
  stdin: LaunchOptions['stdin'],
  needsProgram = false,
): Promise<GuestSpec> {
  const running = runningGuest(operands, options);
  if (running) return running;
  const { program, args } = splitOperands(operands);
  if (needsProgram && program.length === 0) {
    throw new UserError('No program was named.', 'Name an executable, its sources, or an example such as demo.');
  }
  const via = options.via ?? (process.env.OHMSCOPE_VIA || undefined);
  const settled = await settleClock({ ...options, args });
  const virtualClock = settled.clock !== undefined;
  if (via === undefined) {
    return { kind: 'launch', ...(await launchOptionsFrom(operands, options, stdin, virtualClock)), ...settled };
  }

  const [{ parseBackend, prepareBackend }, { filesOf }] = await Promise.all([
    import('../remote/backends.js'),
    import('../session/program.js'),
  ]);
  const build = { ...buildSettingsFrom(options), virtualClock };
  const [backend, programs] = [parseBackend(via), filesOf(program, build)];
  await prepareBackend(backend, tell);
  return { kind: 'via', backend, programs, build, qemu: options.qemu, stdin, ...settled };
}

export function probeOptionsFrom(options: GuestOptions): ProbeOptions {
  const { exact, current, threads, signal, switchAt, source } = options;
  return { exact, source, current, threads, signal, switchAt, watches: options.watch, breaks: options.break };
}
