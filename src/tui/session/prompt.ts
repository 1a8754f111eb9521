// A line that the user types in the bottom row.
import type { Completion } from '../../trace/live.js';

export interface Question {
  label: string;
  /** Follows the text, dimmed. */
  hint?: string;
  initial?: string;
  /** Any other key closes the prompt, and then does what it does elsewhere. */
  accepts?: RegExp;
  /** Earlier answers, oldest first, for the arrow keys. The prompt adds to them. */
  history?: string[];
  submit(text: string): void;
  changed?(text: string): void;
  cancel?(): void;
  /** Ctrl-D on an empty line. */
  endOfInput?(): void;
  complete?(text: string): Promise<Completion | undefined>;
}

const LONGEST = 1000;

function commonStart([first = '', ...others]: string[]): string {
  let length = first.length;
  for (const other of others) while (!other.startsWith(first.slice(0, length))) length--;
  return first.slice(0, length);
}

export class Prompt {
  /** The text on each side of the cursor. */
  before: string;
  after = '';
  /** What Tab has found, if it was more than one. */
  candidates: string[] = [];
  private recalled: number;

  constructor(
    readonly question: Question,
    private readonly close: () => void,
    private readonly redraw: () => void,
  ) {
    this.before = question.initial ?? '';
    this.recalled = question.history?.length ?? 0;
  }

  get text(): string {
    return this.before + this.after;
  }

  /** Returns false for a key that the prompt leaves to the dashboard. */
  press(name: string): boolean {
    const { question, text } = this;
    this.candidates = [];
    if (name === 'enter') this.submit();
    else if (name === 'escape' || name === 'ctrl-c') this.cancel();
    else if (name === 'ctrl-d' && text === '') {
      this.cancel();
      question.endOfInput?.();
    } else if (name === 'tab') void this.complete();
    else if (name === 'up' || name === 'down') this.recall(name === 'up' ? -1 : 1);
    else if ([...name].length > 1) this.edit(name);
    else if (question.accepts?.test(name) === false) {
      this.cancel();
      return false;
    } else if (text.length < LONGEST) this.before += name;
    if (this.text !== text) question.changed?.(this.text);
    return true;
  }

  private submit(): void {
    const { question, text } = this;
    if (text !== '' && question.history?.at(-1) !== text) question.history?.push(text);
    this.close();
    question.submit(text);
  }

  private cancel(): void {
    this.close();
    this.question.cancel?.();
  }

  private edit(name: string): void {
    const { before, after, text } = this;
    const [last = '', next = ''] = [[...before].at(-1), [...after][0]];
    const shorter = before.slice(0, before.length - last.length);
    const edits: Record<string, [before: string, after: string]> = {
      backspace: [shorter, after],
      left: [shorter, last + after],
      right: [before + next, after.slice(next.length)],
      home: ['', text],
      end: [text, ''],
      'ctrl-a': ['', text],
      'ctrl-e': [text, ''],
      'ctrl-d': [before, after.slice(next.length)],
      'ctrl-k': [before, ''],
      'ctrl-u': ['', after],
      'ctrl-w': [before.replace(/\S*\s*$/, ''), after],
    };
    [this.before, this.after] = edits[name] ?? [before, after];
  }

  private recall(by: 1 | -1): void {
    const { history } = this.question;
    if (!history || this.recalled + by < 0 || this.recalled + by > history.length) return;
    this.recalled += by;
    [this.before, this.after] = [history[this.recalled] ?? '', ''];
  }

  private async complete(): Promise<void> {
    const { before } = this;
    const completion = await this.question.complete?.(before);
    if (!completion?.candidates.length || this.before !== before) return;
    const { from, candidates } = completion;
    this.before = before.slice(0, from) + commonStart(candidates);
    this.candidates = candidates.length > 1 ? candidates : [];
    this.redraw();
  }
}
