// What a mistyped command line may have meant. Commander suggests only among the options of one command, and no
// commands at all, because `run` is the default and takes any word for its PROGRAM.
import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { suggest } from '../elf/expression/suggest.js';
import { UserError } from '../errors.js';
import { EXAMPLES } from '../toolchain/examples.js';

const commandNames = (program: Command) => program.commands.map((command) => command.name());
const longFlags = (program: Command) =>
  program.commands.flatMap(({ options }) => options.flatMap(({ long }) => long ?? []));
const takes = (command: Command, flag: string) => command.options.some(({ long }) => long === flag);

/** Refuses a first word that is no command, file or example, but is close to a command. */
export function refuseMistypedCommand(program: Command, [word = '']: string[]): void {
  const known = [...commandNames(program), 'help', ...EXAMPLES.map(({ name }) => name)];
  if (!/^[a-z][a-z-]*$/i.test(word) || known.includes(word) || existsSync(word)) return;
  const [meant] = suggest(word, known);
  if (meant) throw new UserError(`${word} is no command, file or example.`, `Did you mean ${meant}?`);
}

/** Adds to commander's error about an unknown option, if other commands have that option or one like it. */
export function withOptionOfOtherCommands(program: Command, error: string): string {
  const typed = /^error: unknown option '(--[^=']+)[^\n]*\n$/.exec(error)?.[1];
  const flags = longFlags(program);
  const meant = typed && (flags.includes(typed) ? typed : suggest(typed, flags)[0]);
  if (!meant) return error;
  const owners = program.commands.filter((command) => takes(command, meant)).map((command) => command.name());
  const list = new Intl.ListFormat('en-GB').format(owners);
  return `${error}(${meant === typed ? 'It' : `Did you mean ${meant}? That`} is an option of ${list}.)\n`;
}

/** Options that npm has too, so that they may come from its own settings. */
const NPM_OPTIONS = ['--force', '--json'];

/**
 * npm keeps the options that come before `--` for itself, and PowerShell drops a bare `--`.
 * Running on without them would do something else than what was typed.
 */
export function refuseOptionsKeptByNpm(program: Command, environment: NodeJS.ProcessEnv): void {
  if (environment.npm_lifecycle_event !== 'start' || environment.npm_package_name !== program.name()) return;
  const kept = longFlags(program).find(
    (flag) => !NPM_OPTIONS.includes(flag) && `npm_config_${flag.slice(2).replaceAll('-', '_')}` in environment,
  );
  if (!kept) return;
  throw new UserError(
    `npm has kept ${kept} for itself.`,
    'Put "--" after `npm start`, with the quotes, since PowerShell drops a bare --.',
  );
}
