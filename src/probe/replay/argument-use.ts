// What a thread's function takes its `void *` for, as far as its source says so plainly.

export interface ArgumentUse {
  /** The pointer type, as it is written. */
  type: string;
  /** The function frees memory, which may be the argument's. */
  mayFree: boolean;
}

const NOT_CODE = /\/\/.*|\/\*[\s\S]*?\*\/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])+'/g;
const POINTER = String.raw`((?:[\w:]+\s+){0,3}[\w:]+\s*\*+)`;
const LONGEST_FUNCTION_LINES = 400;

function untilClosingBrace(text: string): string {
  let depth = 1;
  for (const { 0: brace, index } of text.matchAll(/[{}]/g)) {
    depth += brace === '{' ? 1 : -1;
    if (depth === 0) return text.slice(0, index);
  }
  return text;
}

/** `lines` begin with the one that names the function. */
export function findArgumentUse(lines: string[]): ArgumentUse | undefined {
  const text = lines.slice(0, LONGEST_FUNCTION_LINES).join('\n').replace(NOT_CODE, ' ');
  const [, declared = '', name, rest = ''] =
    new RegExp(String.raw`\(\s*${POINTER}\s*(\w+)\s*\)[^{;]*\{(.*)`, 's').exec(text) ?? [];
  if (!name) return undefined;
  const body = untilClosingBrace(rest);
  const uses = [
    String.raw`\(\s*${POINTER}\s*\)\s*(?:${name}\b|\(\s*${name}\s*\))`,
    String.raw`_cast\s*<\s*${POINTER}\s*>\s*\(\s*${name}\s*\)`,
    String.raw`${POINTER}\s*(?:const\s+)?\w+\s*=\s*${name}\s*[;,]`,
  ].flatMap((use) => [...body.matchAll(new RegExp(use, 'g'))].map(([, type = '']) => type));
  // A function that takes it for two types does not say which it is.
  const types = new Set(
    [declared, ...uses].map((type) =>
      type
        .replace(/\b(?:const|volatile|register)\b/g, '')
        .replace(/\s+/g, ' ')
        .replace(' *', '*')
        .trim(),
    ),
  );
  types.delete('void*');
  const [type] = types;
  return type && types.size === 1 ? { type, mayFree: /\b(?:free|delete)\b/.test(body) } : undefined;
}
