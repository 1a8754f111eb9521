import { useRef } from 'react';
import { useScene } from './scene.js';

/** The least time between two makings, and how many times their cost must lie between them. */
const USUAL_PACE = { everyMs: 500, costs: 20 };

/** A costly summary of the whole run. It is made anew at once when `key` changes, and now and then as the run grows. */
export function useSummary<Value>(make: () => Value, key = '', { everyMs, costs } = USUAL_PACE): Value {
  const { session, history } = useScene();
  const kept = useRef<{ value: Value; key: string; t: number; staleAt: number }>(undefined);
  const { t } = history.latest;
  const start = performance.now();
  if (kept.current?.key !== key || (kept.current.t !== t && start >= kept.current.staleAt)) {
    const value = make();
    kept.current = { value, key, t, staleAt: start + Math.max(everyMs, costs * (performance.now() - start)) };
  }
  if (kept.current.t !== t) session.redraw();
  return kept.current.value;
}
