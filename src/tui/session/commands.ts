// The commands that follow `:`. They have gdb's names and short forms.
import { UserError } from '../../errors.js';
import type { VariableValue } from '../../trace/excerpts.js';
import type { Completion, FrameChoice } from '../../trace/live.js';
import { dim } from '../text/describe.js';
import { type Content, join, span } from '../text/line.js';
import { BOLD, NAME } from '../text/theme.js';
import { describePoint, orFail } from './debug-points.js';
import type { Session } from './session.js';

export interface Command {
  name: string;
  /** Any start of the name will do too, if it fits one command only. */
  short?: string;
  operand?: string;
  does: string;
  completes?: 'expression' | 'location' | string[];
  run(session: Session, operand: string): Promise<Content[]> | Content[] | undefined;
}

const INFO_TOPICS = ['breakpoints', 'watchpoints', 'locals', 'args', 'threads', 'registers'];
const GDB_STEPS = /^(s|si|stepi?|n|ni|nexti?|fin|finish|u|until)$/;
const USE_GDB = 'For that, attach gdb itself to `ohmscope serve`.';

function frameChoice(session: Session): FrameChoice {
  const thread = session.selected(session.player.state)?.id;
  session.frame.belongTo(thread);
  return { thread, frame: session.frame.frame };
}

function numberFrom(operand: string, example: string, pattern = /^\d{1,9}$/): number {
  if (pattern.test(operand)) return Number(operand);
  throw new UserError(`Give a number, as in: ${example}`);
}

/** The past has only what was recorded: watched values, and in exact mode a frame's variables with their members. */
function recordedValue(session: Session, expression: string): VariableValue {
  const { state } = session.player;
  const [name, part] = expression.split(/\.|->|(?=\[)/, 2);
  const variable = session.selected(state)?.variables?.find((each) => each.name === name);
  const member = variable?.children?.find((each) => each.name === part && expression.endsWith(part));
  const found = expression === name ? variable : member;
  const watched = state.watches.findLast((each) => each.name === expression);
  if (found) return found;
  if (watched) return { name: expression, type: '', text: watched.value };
  throw new UserError(
    `${expression} was not recorded at this switch.`,
    session.source.live
      ? 'Press End to go back to the live program.'
      : "A trace has the values of --watch, and with --exact the variables of each thread's innermost function.",
  );
}

async function print(session: Session, operand: string): Promise<Content[]> {
  const [, format, expression = ''] = /^(?:\/(\w*))?\s*(.*)$/s.exec(operand) ?? [];
  if (format !== undefined && format !== 'x') throw new UserError('The only format is /x, for hexadecimal.');
  if (/^[^"']*[^=!<>"']=(?!=)/.test(expression)) {
    throw new UserError('ohmscope does not change variables.', 'To compare, write ==.');
  }
  if (expression === '') throw new UserError('Give an expression, as in: print threads[tid].state');
  const { live } = session.source;
  const {
    text,
    type,
    children = [],
  } = live && session.player.atPresent
    ? orFail(await live.print(expression, frameChoice(session), format === 'x'))
    : recordedValue(session, expression);
  const parts = children.map((child) => [span(child.name, NAME), ' = ', child.text]);
  const members = parts.length > 0 && ['{', join(parts, ', '), '}'];
  const isArray = children[0]?.name === '[0]';
  const start = [span(expression, BOLD), ' = '];
  const end = type && dim(`  ${type}`);
  if (isArray && text.startsWith('{')) return [[start, `{${children.map((child) => child.text).join(', ')}}`, end]];
  if (isArray || !members || /^\S+ [→"]/.test(text)) return [[start, text, end]];
  return text.startsWith('{')
    ? [[start, members, end]]
    : [
        [start, text, end],
        ['→ ', members],
      ];
}

/** A bare number, or nothing at all, means a line of the selected frame's file. */
async function locationFrom(session: Session, operand: string): Promise<string> {
  if (/\sif\b/.test(operand)) throw new UserError('A breakpoint takes no condition.', USE_GDB);
  const { live } = session.source;
  if (!live || !/^\d*$/.test(operand)) return operand;
  const { thread, frame } = frameChoice(session);
  const source = thread === undefined ? undefined : (await live.inspect(thread, { frame })).source;
  if (!source || !('value' in source)) throw new UserError('No source is selected.', 'Name a FUNCTION or a FILE:LINE.');
  return `${source.value.path}:${operand || source.value.line}`;
}

function remove({ points }: Session, operand: string): Promise<Content[]> {
  const chosen = (operand.match(/\S+/g) ?? []).map((word) => {
    const point = points.all.find(({ id }) => id === numberFrom(word, 'delete 1'));
    if (point) return point;
    throw new UserError(`There is no breakpoint or watch ${word}.`, '`info breakpoints` lists them.');
  });
  if (points.all.length === 0) throw new UserError('There are no breakpoints or watches.');
  return points.remove(operand === '' ? points.all : chosen);
}

function info(session: Session, operand: string): Content[] | undefined {
  const topic = operand && INFO_TOPICS.find((each) => each.startsWith(operand));
  if (!topic) throw new UserError(`Name one of: ${INFO_TOPICS.join(', ')}.`);
  if (topic === 'locals' || topic === 'args') session.focusOn('variables');
  else if (topic === 'threads' || topic === 'registers') session.show('Overview');
  else return session.points.all.length > 0 ? session.points.all.map(describePoint) : ['No breakpoints or watches.'];
  return undefined;
}

function selectThread(session: Session, operand: string): undefined {
  const id = numberFrom(operand, 'thread 2', /^-?\d{1,9}$/);
  if (!session.player.state.threads.has(id)) throw new UserError(`There is no thread ${id} at this point.`);
  session.pinned = id;
}

const moveFrame = (direction: 1 | -1) => (session: Session, operand: string) => {
  session.focusOn('frames');
  session.frame.moveFrame(direction * numberFrom(operand || '1', 'up 2'));
  return undefined;
};

export const COMMANDS: Command[] = [
  {
    name: 'break',
    short: 'b',
    operand: 'PLACE',
    does: 'function, file:line, line',
    completes: 'location',
    run: async (session, operand) => [await session.points.add('breakpoint', await locationFrom(session, operand))],
  },
  {
    name: 'watch',
    operand: 'EXPR',
    does: 'list its values in Watched',
    completes: 'expression',
    async run({ points }, operand) {
      if (operand === '') throw new UserError('Give a global, as in: watch counter');
      return [await points.add('watch', operand)];
    },
  },
  { name: 'delete', short: 'd', operand: 'N', does: 'one of those two, or all', run: remove },
  { name: 'print', short: 'p', operand: 'EXPR', does: 'its value; p/x in hex', completes: 'expression', run: print },
  { name: 'info', short: 'i', operand: 'b', does: 'list breaks and watches', completes: INFO_TOPICS, run: info },
  {
    name: 'continue',
    short: 'c',
    does: 'go on',
    run({ player }) {
      if (player.guestAlive) player.toEnd();
      if (!player.moving) player.togglePause();
      return undefined;
    },
  },
  { name: 'thread', short: 't', operand: 'N', does: 'select a thread', run: selectThread },
  { name: 'backtrace', short: 'bt', does: 'show all frames', run: (session) => void session.focusOn('frames') },
  {
    name: 'frame',
    short: 'f',
    operand: 'N',
    does: 'select a frame',
    run(session, operand) {
      session.focusOn('frames');
      if (operand) session.frame.selectFrame(numberFrom(operand, 'frame 1'));
      return undefined;
    },
  },
  { name: 'up', does: "select the caller's frame", run: moveFrame(1) },
  { name: 'down', does: "select the callee's frame", run: moveFrame(-1) },
  { name: 'help', does: 'show keys and commands', run: (session) => void session.showHelp() },
  { name: 'quit', does: 'quit', run: (session) => void session.quit() },
];

function parse(line: string): { word: string; operand: string; command?: Command } {
  const [, word = '', operand = ''] = /^\s*([a-z]*)\s*(.*)$/s.exec(line) ?? [];
  const fitting = COMMANDS.filter(({ name }) => name.startsWith(word));
  const command = COMMANDS.find(({ short }) => short === word) ?? (fitting.length === 1 ? fitting[0] : undefined);
  return { word, operand, command };
}

export async function runCommand(session: Session, line: string): Promise<Content[]> {
  const { word, operand, command } = parse(line);
  if (command) return (await command.run(session, operand.trim())) ?? [];
  if (GDB_STEPS.test(word)) {
    throw new UserError(
      'Steps are keys here: s and i walk through the handler, and n goes to the next switch.',
      'To stop in a thread, set a breakpoint.',
    );
  }
  const names = COMMANDS.map(({ name }) => name).join(', ');
  throw new UserError(`There is no command ${word || line.trim()}.`, `The commands are ${names}.`);
}

export async function completeCommand(session: Session, line: string): Promise<Completion | undefined> {
  const { word, operand, command } = parse(line);
  const among = (names: string[], start: string) => ({
    from: line.length - start.length,
    candidates: names.filter((name) => name.startsWith(start)),
  });
  if (line.trimStart() === word)
    return among(
      COMMANDS.map(({ name }) => `${name} `),
      word,
    );
  const what = command?.completes;
  if (Array.isArray(what)) return among(what, operand);
  const { live } = session.source;
  if (!what) return undefined;
  if (!live || !session.player.atPresent) {
    const { state } = session.player;
    const recorded = [...(session.selected(state)?.variables ?? []), ...state.watches];
    if (what === 'expression' || !live) return among([...new Set(recorded.map(({ name }) => name))], operand);
  }
  const found = await live?.complete(what, operand, frameChoice(session));
  return found && 'value' in found
    ? { ...found.value, from: found.value.from + line.length - operand.length }
    : undefined;
}
