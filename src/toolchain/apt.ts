// Debian packages without root: apt checks their signatures as ever, but writes only into a directory of ours.
import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { cachePath } from '../paths.js';
import { findOnPath } from './find-on-path.js';
import { makeScratch } from './scratch.js';

export const hasApt = (): boolean => Boolean(findOnPath('apt-get') && findOnPath('dpkg-deb'));

export interface AptRequest {
  packages: string[];
  /** Also those of their dependencies that are not installed. */
  withDependencies?: boolean;
  onProgress(message: string): void;
}

async function download(scratch: string, { packages, withDependencies, onProgress }: AptRequest): Promise<string[]> {
  const archives = join(scratch, 'archives');
  const lists = join(scratch, 'lists');
  for (const directory of [archives, lists]) mkdirSync(join(directory, 'partial'), { recursive: true });
  const apt = (...args: string[]) =>
    execa('apt-get', ['-qq', '-o', `Dir::Cache=${scratch}`, '-o', 'Debug::NoLocking=1', ...args], {
      cwd: archives,
      stdin: 'ignore',
      reject: false,
    });
  const verb = withDependencies ? ['install', '--download-only', '--no-install-recommends'] : ['download'];

  let result = await apt(...verb, ...packages);
  if (result.failed) {
    onProgress("apt's package lists are missing or old, so fetching a private copy");
    const ownLists = ['-o', `Dir::State::Lists=${lists}`];
    // One source that is down fails the update, although the others may have what we need.
    const update = await apt(...ownLists, 'update');
    result = await apt(...ownLists, ...verb, ...packages);
    if (result.failed) throw new Error(`${update.stderr}\n${result.stderr}`.trim().split('\n').slice(-3).join('\n'));
  }
  return readdirSync(archives)
    .filter((name) => name.endsWith('.deb'))
    .map((name) => join(archives, name));
}

/** Hands the package files to `use`, with a scratch directory on the cache's file system, and removes them after. */
export async function withPackages<T>(request: AptRequest, use: (files: string[], scratch: string) => Promise<T>) {
  const scratch = makeScratch(cachePath());
  try {
    return await use(await download(scratch, request), scratch);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
