// Scripts for the shells' Tab key. They are written from the commands themselves, and run no Node at a key press.
import { Argument, type Command, type Option } from 'commander';
import { shellWord } from '../text.js';
import { EXAMPLES } from '../toolchain/examples.js';

interface Flag {
  names: string[];
  description: string;
  /** Absent if it takes no value. With an empty list, the value is completed as a file. */
  values?: readonly string[];
}

interface Subcommand {
  name: string;
  description: string;
  flags: Flag[];
  /** Offered as operands besides files. */
  words: readonly string[];
}

const DEFAULT_COMMAND = 'run';
const BACKENDS = ['wsl', 'docker', 'podman', 'ssh:'];

function flagOf({ short, long, description, required, argChoices }: Option): Flag {
  const values = long === '--via' ? BACKENDS : (argChoices ?? []);
  return { names: [short, long].filter((name) => name !== undefined), description, ...(required && { values }) };
}

function subcommandOf(command: Command): Subcommand {
  const [operand] = command.registeredArguments;
  const takesExample = operand?.description.includes('example');
  return {
    name: command.name(),
    description: command.description(),
    flags: command.createHelp().visibleOptions(command).map(flagOf),
    words: operand?.argChoices ?? (takesExample ? EXAMPLES.map(({ name }) => name) : []),
  };
}

/** The default command comes last, as the pattern that matches anything. */
function caseArms(commands: Subcommand[], body: (command: Subcommand) => string): string {
  const arm = (command: Subcommand) =>
    `    ${command.name === DEFAULT_COMMAND ? '*' : command.name}) ${body(command)} ;;`;
  return commands
    .toSorted((a, b) => Number(a.name === DEFAULT_COMMAND) - Number(b.name === DEFAULT_COMMAND))
    .map(arm)
    .join('\n');
}

function bash(commands: Subcommand[]): string {
  const valueArm = ({ names, values }: Flag) =>
    values ? `${names.join('|')}) words='${values.join(' ')}' flags= isValue=1 ;; ` : '';
  const arms = caseArms(
    commands,
    ({ flags, words }) =>
      `words='${words.join(' ')}' flags='${flags.flatMap(({ names }) => names).join(' ')}'
      case $3 in ${flags.map(valueArm).join('')}esac`,
  );
  return `_ohmscope() {
  local words flags isValue=
  case \${COMP_WORDS[1]} in
${arms}
  esac
  ((COMP_CWORD > 1)) || words="$words ${commands.map(({ name }) => name).join(' ')}"
  [[ $2 == -* ]] && words=$flags
  COMPREPLY=($(compgen -W "$words" -- "$2"))
  [[ $2 == -* || ($isValue && $words) ]] && return
  local file
  while IFS= read -r file; do COMPREPLY+=("$file"); done < <(compgen -f -- "$2")
}
complete -o filenames -F _ohmscope ohmscope
`;
}

function zsh(commands: Subcommand[]): string {
  const specs = ({ names, description, values }: Flag) => {
    const value = values
      ? `:value:${values.length > 0 ? `(${values.join(' ').replaceAll(':', '\\:')})` : '_files'}`
      : '';
    return names.map((name) => shellWord(`*${name}[${description.replace(/[\\[\]:]/g, '\\$&')}]${value}`));
  };
  const arms = caseArms(
    commands,
    ({ flags, words }) => `operands=(${words.join(' ')}) flags=(${flags.flatMap(specs).join(' ')})`,
  );
  return `#compdef ohmscope
_ohmscope() {
  local -a operands flags subcommands
  local state
  case $words[2] in
${arms}
  esac
  ((CURRENT > 2)) || subcommands=(${commands.map(({ name, description }) => shellWord(`${name}:${description}`)).join(' ')})
  _arguments -S $flags '*: :->operand' && return
  [[ $state == operand ]] || return
  _describe command subcommands
  compadd -a operands
  _files
}
if [[ $funcstack[1] == _ohmscope ]]; then _ohmscope "$@"; else compdef _ohmscope ohmscope; fi
`;
}

function fish(commands: Subcommand[]): string {
  const quote = (text: string) => `'${text.replace(/['\\]/g, '\\$&')}'`;
  const others = commands.map(({ name }) => name).filter((name) => name !== DEFAULT_COMMAND);
  const lines = commands.flatMap(({ name, description, flags, words }) => {
    const seen = '__fish_seen_subcommand_from';
    const when = `-n '${name === DEFAULT_COMMAND ? `not ${seen} ${others.join(' ')}` : `${seen} ${name}`}'`;
    const flagLine = ({ names, description, values }: Flag) => {
      const spellings = names.map((flag) => flag.replace(/^--?/, (dashes) => (dashes === '-' ? '-s ' : '-l ')));
      const value = !values ? [] : values.length > 0 ? ['-x', '-a', quote(values.join(' '))] : ['-r'];
      return [when, ...spellings, ...value, '-d', quote(description)].join(' ');
    };
    return [
      `-n __fish_is_first_arg -a ${name} -d ${quote(description)}`,
      ...(words.length > 0 ? [`${when} -a ${quote(words.join(' '))}`] : []),
      ...flags.map(flagLine),
    ];
  });
  return lines.map((line) => `complete -c ohmscope ${line}\n`).join('');
}

const SHELLS = { bash, zsh, fish };

const HOW_TO_INSTALL = `
To turn it on, add one line to the shell's start-up file:
  ~/.bashrc                    eval "$(ohmscope completion bash)"
  ~/.zshrc, after compinit     eval "$(ohmscope completion zsh)"
  ~/.config/fish/config.fish   ohmscope completion fish | source`;

export function register(program: Command): void {
  program
    .command('completion')
    .description("print a script for a shell's Tab key")
    .addArgument(new Argument('<shell>', 'the shell').choices(Object.keys(SHELLS)))
    .addHelpText('after', HOW_TO_INSTALL)
    .action(async (shell: keyof typeof SHELLS) => {
      const { toStdout } = await import('../trace/export/destination.js');
      await toStdout([SHELLS[shell](program.commands.map(subcommandOf))]);
    });
}
