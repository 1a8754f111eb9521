import type { ReactNode } from 'react';
import { GENERAL_REGISTERS, type RegisterName, type Registers as RegisterValues } from '../../trace/events.js';
import { Panel, placeholder, useRoom } from '../components/panel.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import { dim, explainValue, flagNames, threadId } from '../text/describe.js';
import { type Content, span } from '../text/line.js';
import { flow } from '../text/table.js';
import { CHANGED, NAME } from '../text/theme.js';

/** The flags move up beside rip, rsp and rbp, where a short panel still shows them. */
const ORDER: RegisterName[] = [...GENERAL_REGISTERS.slice(0, 3), 'eflags', ...GENERAL_REGISTERS.slice(3, -1)];
export const REGISTER_ROWS = ORDER.length;
const NARROWEST = 34;
/** Enough for any address. A wider value pushes its row's last column aside, which it leaves empty anyway. */
const DIGITS = 12;

export const changeMark = (changed: boolean): Content => span(changed ? '•' : ' ', CHANGED);

/** Hexadecimal digits to the right of a column. */
export const hexDigits = (value: string, width = DIGITS): string => value.slice(2).padStart(width);

interface ListProps extends Size {
  title: string;
  subject?: Content;
  values: RegisterValues | undefined;
  /** Registers that differ from these stand out. */
  before?: RegisterValues | undefined;
  /** What a difference means. */
  marked?: string;
  /** Why there are no values. */
  missing: string;
}

export function RegisterList({ values, before, marked, missing, ...panel }: ListProps): ReactNode {
  const scene = useScene();
  const room = useRoom(panel);
  if (!values) return <Panel rows={placeholder(missing, room)} {...panel} />;
  const items = ORDER.map((name) => {
    const value = values[name];
    const changed = before !== undefined && before[name] !== value;
    const meaning = name === 'eflags' ? span(flagNames(value).join(' '), NAME) : explainValue(value, scene);
    const label = name === 'eflags' ? 'flags' : name.padEnd(3);
    const digits = hexDigits(value, DIGITS + 3 - label.length);
    return [changeMark(changed), dim(label), ' ', span(digits, changed ? CHANGED : ''), meaning && [' ', meaning]];
  });
  const { rows, hidden } = flow(items, room, NARROWEST);
  const legend = [dim('hex'), before && marked && ['  ', changeMark(true), dim(` ${marked}`)]];
  return <Panel rows={rows} note={hidden > 0 && dim(`+${hidden}`)} legend={legend} {...panel} />;
}

export function selectedSubject({ selected }: Scene): Content {
  return selected && [dim('of '), threadId(selected.id), ' ', selected.name];
}

export function noSelection({ session }: Scene): string {
  return session.pinned === undefined
    ? 'No thread is selected.'
    : `Thread ${session.pinned} does not exist at this point. Esc follows the running thread.`;
}

export function Registers(size: Size): ReactNode {
  const scene = useScene();
  const { selected } = scene;
  return (
    <RegisterList
      title="Registers"
      subject={selectedSubject(scene)}
      values={selected?.regs}
      before={selected?.previousRegs}
      marked="changed"
      missing={selected ? 'Not seen yet: they are read when the thread has run.' : noSelection(scene)}
      {...size}
    />
  );
}
