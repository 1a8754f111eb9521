import type { RuntimeOptions } from '../runtimes/choose.js';

/** Plain data, because it is sent to the probe's thread. */
export interface ProbeOptions extends RuntimeOptions {
  exact?: boolean;
  /** FUNCTION or FILE:LINE. */
  breaks?: string[];
  watches?: string[];
  /** Stop watching after this many switches. */
  switches?: number;
  /** Stop watching after this much guest time. */
  seconds?: number;
  /** Someone is at a screen: breakpoints pause, threads stay inspectable after the end, and floods are thinned. */
  interactive?: boolean;
}
