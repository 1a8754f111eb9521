import type { CheckResult } from '../../check/finding.js';
import type { History } from '../../trace/history.js';

/** Holds the place of the rules until src/check has them. */
export class Checks {
  result: CheckResult | undefined;
  readonly progress = 'This build has no rules to check.';

  constructor(
    readonly history: History,
    readonly changed: () => void,
  ) {}

  async start(): Promise<void> {}

  stop(): void {}
}
