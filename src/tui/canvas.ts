// Ink would take styled text apart cell by cell, and keep every string that it has measured for ever.
// So it only lays out empty boxes, and their rows are put together here.
import type { DOMElement } from 'ink';
import type { MouseEvent } from './session/input.js';

export interface Block {
  /** Each is `width` cells wide. */
  rows: string[];
  width: number;
  /** Its rows take the place of all others at their height. */
  covers?: boolean;
  onMouse?(event: MouseEvent): void;
}

interface Piece {
  left: number;
  width: number;
  text: string;
}

function cornerOf(box: DOMElement): { left: number; top: number } {
  const corner = { left: 0, top: 0 };
  for (let node: DOMElement | undefined = box; node; node = node.parentNode) {
    corner.left += node.yogaNode?.getComputedLeft() ?? 0;
    corner.top += node.yogaNode?.getComputedTop() ?? 0;
  }
  return corner;
}

function joinPieces(pieces: Piece[] = []): string {
  let row = '';
  let column = 0;
  for (const { left, width, text } of pieces.sort((a, b) => a.left - b.left)) {
    row += ' '.repeat(Math.max(0, left - column)) + text;
    column = left + width;
  }
  return row;
}

export class Canvas {
  private readonly blocks = new Map<DOMElement, Block>();
  private isDue = false;

  constructor(private readonly show: (rows: string[]) => void) {}

  /** Returns the function that takes the block away again. */
  fill(box: DOMElement, block: Block): () => void {
    this.blocks.set(box, block);
    // By then React has filled all other boxes of this frame.
    if (!this.isDue) queueMicrotask(() => this.compose());
    this.isDue = true;
    return () => this.blocks.delete(box);
  }

  /** Hands an event to the block under the pointer. */
  dispatch(event: MouseEvent): void {
    for (const [box, { rows, width, onMouse }] of this.inOrder().reverse()) {
      const { left, top } = cornerOf(box);
      const [x, y] = [event.x - left, event.y - top];
      if (x < 0 || x >= width || y < 0 || y >= rows.length) continue;
      onMouse?.({ ...event, x, y });
      return;
    }
  }

  private inOrder(): [DOMElement, Block][] {
    return [...this.blocks].sort(([, a], [, b]) => Number(a.covers ?? false) - Number(b.covers ?? false));
  }

  private compose(): void {
    this.isDue = false;
    const screen: Piece[][] = [];
    for (const [box, { rows, width, covers }] of this.inOrder()) {
      const { left, top } = cornerOf(box);
      for (const [y, text] of rows.entries()) {
        const pieces = covers ? [] : (screen[top + y] ?? []);
        pieces.push({ left, width, text });
        screen[top + y] = pieces;
      }
    }
    this.show(Array.from(screen, joinPieces));
  }
}
