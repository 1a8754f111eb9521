const MOST = 3;
const LONGEST = 100;

/** Edits between two words, where swapping neighbours is one. */
function distance(a: string, b: string): number {
  let beforeLast: number[] = [];
  let last = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const isSwap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        (last[j] ?? 0) + 1,
        (row[j - 1] ?? 0) + 1,
        (last[j - 1] ?? 0) + Number(a[i - 1] !== b[j - 1]),
        isSwap ? (beforeLast[j - 2] ?? 0) + 1 : Infinity,
      );
    }
    [beforeLast, last] = [last, row];
  }
  return last[b.length] ?? 0;
}

const core = (name: string) => (name.split('::').at(-1) ?? '').slice(0, LONGEST).toLowerCase().replaceAll('_', '');

function mismatch(wanted: string, candidate: string): number {
  const allowed = Math.max(1, Math.floor(wanted.length / 3));
  const gap = Math.abs(wanted.length - candidate.length);
  const edits = gap > allowed ? Infinity : distance(wanted, candidate);
  if (edits <= allowed && edits < wanted.length) return edits;
  const isPart =
    Math.min(wanted.length, candidate.length) >= 3 && (candidate.includes(wanted) || wanted.includes(candidate));
  return isPart ? allowed + gap : Infinity;
}

/** The few candidates that a mistyped name may have meant, best first. Case, underscores and scopes do not count. */
export function suggest(name: string, candidates: Iterable<string>): string[] {
  const wanted = core(name);
  return [...new Set(candidates)]
    .map((candidate) => ({ candidate, score: mismatch(wanted, core(candidate)) }))
    .filter(({ score }) => score < Infinity)
    .sort((a, b) => a.score - b.score)
    .slice(0, MOST)
    .map(({ candidate }) => candidate);
}
