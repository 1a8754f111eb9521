import type { ReactNode } from 'react';
import type { RuntimeInfo } from '../../trace/events.js';
import { constantFor, type ThreadModel } from '../../trace/state.js';
import { Panel, placeholder, useRoom } from '../components/panel.js';
import { type Scene, type Size, useScene } from '../components/scene.js';
import { dim, nameAddress } from '../text/describe.js';
import { type Content, pad, widthOf, wrap } from '../text/line.js';
import { flow } from '../text/table.js';
import { noSelection, selectedSubject } from './registers.js';

const EXERCISE_STATES = ['THREAD_NO_SUCH_STATE', 'THREAD_ACTIVE', 'THREAD_EXIT'];
/** The states are macros, so the debug information has only their numbers. */
const STATE_NAMES: Record<RuntimeInfo['kind'], string[]> = {
  exercise: EXERCISE_STATES,
  ohmthread: [...EXERCISE_STATES, 'THREAD_SLEEPING', 'THREAD_WAITING'],
  other: [],
};

/** What a member's value means, where its type does not tell. */
export function explainField(name: string, value: string, scene: Scene): Content {
  if (/^0x[0-9a-f]{1,16}$/.test(value)) return nameAddress(value, scene);
  const constant = constantFor(scene.state, name, value);
  if (constant) return dim(constant);
  if (name !== 'state' || !/^\d$/.test(value)) return undefined;
  const macro = STATE_NAMES[scene.state.runtime?.kind ?? 'other'][Number(value)];
  return macro && dim(macro);
}

/** In the order of the struct. */
function members(thread: ThreadModel, { state }: Scene): { name: string; type?: string; value: string }[] {
  const declared = state.runtime?.fields ?? [];
  const place = (name: string): number => declared.findIndex((field) => field.name === name);
  return Object.entries(thread.fields)
    .map(([name, value]) => ({ ...declared[place(name)], name, value }))
    .sort((a, b) => place(a.name) - place(b.name));
}

/** `whole` lets long values, such as arrays, run on over as many rows as there are to spare. */
export function Tcb({ whole = false, ...size }: Size & { whole?: boolean }): ReactNode {
  const scene = useScene();
  const room = useRoom(size);
  const fields = scene.selected ? members(scene.selected, scene) : [];
  const longest = (texts: Content[]): number => Math.min(16, Math.max(0, ...texts.map(widthOf)));
  const nameWidth = longest(fields.map((field) => field.name));
  const typeWidth = room.width >= 60 && fields.length <= room.height ? longest(fields.map((field) => field.type)) : 0;
  let spare = whole ? room.height - fields.length : 0;
  const items = fields.flatMap(({ name, type, value }): Content[] => {
    const meaning = explainField(name, value, scene);
    const declaration = [typeWidth > 0 && [pad(dim(type ?? ''), typeWidth), ' '], pad(dim(name), nameWidth)];
    const indent = widthOf(declaration) + 1;
    const text = [value, meaning && [' ', meaning]];
    const wrapped = spare > 0 ? wrap(text, room.width - indent) : [text];
    const rows = wrapped.slice(0, Math.max(0, spare) + 1);
    spare -= rows.length - 1;
    const cut = rows.length < wrapped.length;
    return rows.map((row, y) => [pad(y === 0 && declaration, indent), row, cut && y === rows.length - 1 && '…']);
  });
  const { rows, hidden } = flow(items, room, nameWidth + 16);
  const reason = scene.selected ? 'No TCB is known for this thread.' : noSelection(scene);
  return (
    <Panel
      title="TCB"
      subject={selectedSubject(scene)}
      note={hidden > 0 && dim(`+${hidden}`)}
      rows={fields.length > 0 ? rows : placeholder(reason, room)}
      {...size}
    />
  );
}
