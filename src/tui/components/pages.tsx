import type { ReactNode } from 'react';
import type { MouseEvent } from '../session/input.js';
import { dim } from '../text/describe.js';
import { type Content, clip, join, span, spread, widthOf, wrap } from '../text/line.js';
import { ACCENT, BOLD, mix } from '../text/theme.js';
import { Rows } from './rows.js';
import { type Size, useScene } from './scene.js';
import { down, type Pane, pane } from './split.js';

interface Props extends Size {
  /** A sentence above the panels. */
  headline: Content;
  /** The rows that it gets. The number is fixed, so that the panels stand still when the sentence changes. */
  headlineRows: number;
  pages: Record<string, Pane>;
}

/** A view with a headline, whose panels are dealt out over pages when the terminal cannot hold them all. */
export function Pages({ headline, headlineRows, pages, ...size }: Props): ReactNode {
  const { session } = useScene();
  const shown = session.pager.choose(Object.keys(pages));
  const names = Object.keys(pages).map((name) => (name === shown ? span(name, BOLD) : dim(name)));
  const pageTabs = names.length > 1 && [span(' d ', mix(BOLD, ACCENT)), join(names, dim('│')), ' '];
  const lines = headlineRows > 1 ? wrap(headline, size.width - 2) : [headline];
  const rows = Array.from({ length: headlineRows }, (_, y): Content => {
    const text = [' ', lines[y]];
    return y === headlineRows - 1 && pageTabs
      ? spread(clip(text, size.width - widthOf(pageTabs) - 1), pageTabs, size.width)
      : text;
  });
  const onMouse = ({ kind, x, y }: MouseEvent) => {
    const isOnTabs = kind === 'click' && y === headlineRows - 1 && x >= size.width - widthOf(pageTabs);
    const clicked = Object.keys(pages).findLast(
      (_, index) => size.width - x <= widthOf(names.slice(index)) + names.length - index,
    );
    if (isOnTabs) session.pager.turnTo(clicked);
  };
  return down([pane(Rows, { rows, onMouse }), headlineRows], pages[shown ?? ''])(size);
}
