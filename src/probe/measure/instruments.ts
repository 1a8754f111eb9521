// The measurements of a run.
import type { Instrument } from '../instrument.js';
import { contextOf, type MeasuringParts } from './context.js';
import { Endings } from './endings.js';

export function instrumentsFor(parts: MeasuringParts): Instrument[] {
  return parts.options.exact ? [new Endings(contextOf(parts))] : [];
}
