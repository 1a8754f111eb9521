// The verdict in one sentence, for wherever the end of a run is shown.
import type { CheckResult } from './finding.js';
import { listed } from './words.js';

/** Undefined if there is nothing to add to how the program ended. */
export function summaryOf({ findings }: CheckResult): string | undefined {
  const deadlock = findings.find(({ rule }) => rule === 'deadlock');
  const rules = [...new Set(findings.map(({ rule }) => rule))].filter((rule) => rule !== 'deadlock');
  // An ending tells of a crash by itself.
  const others = rules.some((rule) => rule !== 'crash') && `The run has findings: ${listed(rules)}.`;
  return (
    [deadlock && `The run ended in a deadlock: ${deadlock.evidence.split('; ')[0]}.`, others]
      .filter(Boolean)
      .join(' ') || undefined
  );
}

/** The summary comes first, since a line on the screen may be cut. */
export const withSummary = (ending: string, summary: string | undefined): string =>
  summary ? `${summary} ${ending}` : ending;
