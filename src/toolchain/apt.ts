// Debian packages without root: apt checks their signatures as ever, but writes only into a directory of ours.
import { mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { cachePath } from '../paths.js';
import { findOnPath } from './find-on-path.js';
import { makeScratch } from './scratch.js';

export const hasApt = (): boolean => Boolean(findOnPath('apt-get') && findOnPath('dpkg-deb'));

export interface Offer {
  name: string;
  /** As Debian writes it, such as `1:7.2+dfsg-7`. */
  version: string;
}

/** Every version in apt's lists, including those from backports, which apt does not choose by itself. */
export async function listOffers(names: string[], settings: string[] = []): Promise<Offer[]> {
  const { stdout } = await execa('apt-cache', [...settings, 'madison', ...names], { stdin: 'ignore', reject: false });
  const rows = [...(stdout ?? '').matchAll(/^ *([^\s|]+) \| +(\S+) \|.* Packages$/gm)];
  return rows.map(([, name = '', version = '']) => ({ name, version }));
}

export class Apt {
  private readonly settings: string[];
  /** What the update of our own package lists complained of, once there has been one. */
  private updateErrors: string | undefined;

  constructor(
    /** On the cache's file system. */
    readonly scratch: string,
    private readonly onProgress: (message: string) => void,
  ) {
    this.settings = ['-o', 'Debug::NoLocking=1'];
  }

  async offers(names: string[]): Promise<Offer[]> {
    const offers = await listOffers(names, this.settings);
    return offers.length === 0 && (await this.updateLists()) ? this.offers(names) : offers;
  }

  /** Returns the files. A package may be given as NAME=VERSION. */
  async download(packages: string[], { withDependencies = false } = {}): Promise<string[]> {
    const archives = mkdtempSync(join(this.scratch, 'archives-'));
    mkdirSync(join(archives, 'partial'));
    const verb = withDependencies ? ['install', '--download-only', '--no-install-recommends'] : ['download'];
    const get = () => this.get(['-o', `Dir::Cache::Archives=${archives}`, ...verb, ...packages], archives);
    let result = await get();
    if (result.failed && (await this.updateLists())) result = await get();
    if (result.failed)
      throw new Error(`${this.updateErrors}\n${result.stderr}`.trim().split('\n').slice(-3).join('\n'));
    return readdirSync(archives)
      .filter((name) => name.endsWith('.deb'))
      .map((name) => join(archives, name));
  }

  /** Fetches a private copy of the package lists. Returns false if that has been done already. */
  async updateLists(): Promise<boolean> {
    if (this.updateErrors !== undefined) return false;
    this.onProgress("apt's package lists are missing or old, so fetching a private copy");
    const lists = join(this.scratch, 'lists');
    mkdirSync(join(lists, 'partial'), { recursive: true });
    this.settings.push('-o', `Dir::State::Lists=${lists}`, '-o', `Dir::Cache=${this.scratch}`);
    // One source that is down fails the update, although the others may have what we need.
    this.updateErrors = (await this.get(['update'], this.scratch)).stderr ?? '';
    return true;
  }

  private get(args: string[], cwd: string) {
    const settings = ['-qq', '-o', `Dir::Cache=${this.scratch}`, ...this.settings];
    return execa('apt-get', [...settings, ...args], { cwd, stdin: 'ignore', reject: false });
  }
}

/** Whatever was downloaded is removed afterwards. */
export async function withApt<T>(onProgress: (message: string) => void, use: (apt: Apt) => Promise<T>): Promise<T> {
  const scratch = makeScratch(cachePath());
  try {
    return await use(new Apt(scratch, onProgress));
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
