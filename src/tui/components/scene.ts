import { createContext, useContext } from 'react';
import type { History } from '../../trace/history.js';
import type { ThreadModel } from '../../trace/state.js';
import type { Session } from '../session/session.js';
import type { Naming } from '../text/describe.js';

export interface Size {
  width: number;
  height: number;
}

/** What one frame shows. */
export interface Scene extends Naming {
  session: Session;
  history: History;
  /** Those that the filter lets through, in the chosen order. */
  threads: ThreadModel[];
  selected: ThreadModel | undefined;
  /** The terminal is small, so panels have a rule on top and no box. */
  compact: boolean;
}

export const SceneContext = createContext<Scene | undefined>(undefined);

export function useScene(): Scene {
  const scene = useContext(SceneContext);
  if (!scene) throw new Error('a view was drawn outside the dashboard');
  return scene;
}
