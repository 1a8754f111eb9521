// V8 reads a member quickly only where it has seen objects of up to four shapes, and a trace has some forty kinds of
// event. Raising that limit takes a tenth off the time for a long trace.
import { setFlagsFromString } from 'node:v8';

/** Only for a process that does nothing but read a trace. */
export function allowManyEventShapes(): void {
  setFlagsFromString('--max-valid-polymorphic-map-count=40');
}
