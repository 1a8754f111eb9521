import { spawnSync } from 'node:child_process';

export type Version = number[];

/** Earlier versions throw all translated code away at each stop, so a watched switch costs about ten times as much. */
export const FIRST_FAST_QEMU: Version = [10, 2];

/** The first dotted number in a text, such as that of `1:7.2+dfsg-7`. */
export const parseVersion = (text: string): Version | undefined =>
  /\d+(?:\.\d+)+/.exec(text)?.[0].split('.').map(Number);

/** Negative if `a` is the older. */
export function compareVersions(a: Version, b: Version): number {
  const differences = Array.from({ length: Math.max(a.length, b.length) }, (_, at) => (a[at] ?? 0) - (b[at] ?? 0));
  return differences.find(Boolean) ?? 0;
}

export const isFastQemu = (version: Version): boolean => compareVersions(version, FIRST_FAST_QEMU) >= 0;

/** What a tool says to `--version`. Undefined if it does not run. */
export function versionOf(path: string): Version | undefined {
  const { stdout, status } = spawnSync(path, ['--version'], { encoding: 'utf8', timeout: 10_000 });
  // A cross compiler's name may hold a number too.
  return status !== 0 ? undefined : parseVersion(stdout.replace(/^\S*/, ''));
}
