import type { ThreadId } from '../trace/events.js';

export interface Finding {
  rule: string;
  thread: ThreadId | null;
  /** The first switch where it showed; 0 is before any. */
  switch: number;
  count: number;
  /** The evidence, then the likely cure, as one sentence. */
  message: string;
  evidence: string;
  cure: string;
}

export interface CheckResult {
  findings: Finding[];
  /** Rules that had evidence to judge and found nothing. */
  passed: string[];
  notApplied: { rule: string; reason: string }[];
}
