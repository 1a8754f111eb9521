import type { ReactNode } from 'react';
import type { FpuRegisters, Hex } from '../../trace/events.js';
import type { Available } from '../../trace/live.js';
import { Panel, useRoom } from '../components/panel.js';
import type { Size } from '../components/scene.js';
import { dim } from '../text/describe.js';
import { type Content, span } from '../text/line.js';
import { flow } from '../text/table.js';
import { CHANGED, NAME } from '../text/theme.js';
import { rowsOf } from './code.js';
import { changeMark } from './registers.js';

const NAMES = [...Array.from({ length: 16 }, (_, index) => `xmm${index}`), 'mxcsr'];
export const FPU_ROWS = NAMES.length;
const NARROWEST = 39;

/** The low half as a double, where that gives an everyday number. */
function asDouble(value: Hex): string | undefined {
  const view = new DataView(new ArrayBuffer(8));
  view.setBigUint64(0, BigInt.asUintN(64, BigInt(value)));
  const double = view.getFloat64(0);
  return Math.abs(double) > 1e-15 && Math.abs(double) < 1e18 ? String(Number(double.toPrecision(7))) : undefined;
}

interface Props extends Size {
  fpu: Available<FpuRegisters>;
  subject?: Content;
  /** Registers that differ from these stand out. */
  before?: FpuRegisters | undefined;
}

export function Xmm({ fpu, before, ...panel }: Props): ReactNode {
  const room = useRoom(panel);
  let note: Content;
  const rows = rowsOf(fpu, room, (values) => {
    const items = (names: string[]): Content[] =>
      names.map((name) => {
        const value = values[name] ?? '0x0';
        const changed = before !== undefined && before[name] !== value;
        const double = asDouble(value);
        const digits = span(value.slice(2).padStart(16), changed ? CHANGED : '');
        return [changeMark(changed), dim(name.padEnd(6)), digits, double && span(` ${double}`, NAME)];
      });
    const known = NAMES.filter((name) => name in values);
    const all = flow(items(known), room, NARROWEST);
    if (all.hidden === 0) return all.rows;
    const used = known.filter((name) => values[name] !== '0x0' || (before?.[name] ?? '0x0') !== '0x0');
    const some = flow(items(used), room, NARROWEST);
    note = dim(some.hidden > 0 ? `+${some.hidden}` : 'the rest are 0');
    return some.rows;
  });
  return <Panel title="XMM" note={note} rows={rows} {...panel} />;
}
