import { mkdirSync, mkdtempSync, readdirSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { messageOf, UserError } from '../errors.js';
import { type Apt, hasApt, listOffers, type Offer, withApt } from './apt.js';
import { fetchedQemuPath, findQemu } from './find-qemu.js';
import { installCommand } from './install-command.js';
import { compareVersions, isFastQemu, parseVersion, type Version, versionOf } from './qemu-version.js';

type Progress = (message: string) => void;

// Up to Debian 12 and Ubuntu 24.04 only the first runs without further libraries. Later it is a link to the second.
const PACKAGES = ['qemu-user-static', 'qemu-user'];

const versionIn = (offer: Offer): Version => parseVersion(offer.version) ?? [];

function newestFirst(offers: Offer[], newerThan: Version): Offer[] {
  return offers
    .filter((offer) => compareVersions(versionIn(offer), newerThan) > 0)
    .sort((a, b) => compareVersions(versionIn(b), versionIn(a)) || PACKAGES.indexOf(a.name) - PACKAGES.indexOf(b.name));
}

async function unpackEmulator(apt: Apt, { name, version }: Offer): Promise<void> {
  const [file = ''] = await apt.download([`${name}=${version}`]);
  const unpacked = mkdtempSync(join(apt.scratch, 'unpacked-'));
  // The package holds an emulator for every CPU, some 300 MB in all.
  const members = ['--wildcards', './usr/bin/qemu-x86_64*'];
  await execa('dpkg-deb', ['--fsys-tarfile', file], { buffer: false }).pipe('tar', ['-x', '-C', unpacked, ...members]);
  const directory = join(unpacked, 'usr', 'bin');
  const emulator = readdirSync(directory, { withFileTypes: true }).find((entry) => entry.isFile());
  if (!emulator) throw new Error(`${name} holds no emulator`);
  await execa(join(directory, emulator.name), ['--version']);
  mkdirSync(dirname(fetchedQemuPath()), { recursive: true });
  renameSync(join(directory, emulator.name), fetchedQemuPath());
}

/** Fetches the newest that runs here. Returns false if apt has none that is newer than `newerThan`. */
async function fetchNewest(apt: Apt, newerThan: Version, onProgress: Progress): Promise<boolean> {
  const failures: string[] = [];
  const tried = new Set<string>();
  // The versions in old lists may have left the archive, so after a failure the lists are read again.
  for (;;) {
    const offers = newestFirst(await apt.offers(PACKAGES), newerThan);
    const offer = offers.find(({ name, version }) => !tried.has(name + version));
    if (!offer) break;
    if (tried.size === 0)
      onProgress(`Fetching QEMU through apt into ${dirname(fetchedQemuPath())}, which needs no root`);
    tried.add(offer.name + offer.version);
    try {
      await unpackEmulator(apt, offer);
      return true;
    } catch (error) {
      failures.push(messageOf(error));
    }
  }
  if (failures.length > 0) throw notFetched(failures[0]);
  return false;
}

const notFetched = (reason = 'apt offers none.') =>
  new UserError(`QEMU could not be fetched: ${reason}`, `Run: ${installCommand(['qemu'])}`);

/** The emulator's path. Where there is none and apt is at hand, one is fetched into this user's cache. */
export async function ensureQemu(onProgress: Progress): Promise<string> {
  return presentQemu() ?? fetchFirst(onProgress);
}

/** Undefined if there is none, but one can be fetched. */
function presentQemu(): string | undefined {
  try {
    return findQemu();
  } catch (error) {
    if (process.env.OHMSCOPE_QEMU || !hasApt()) throw error;
    return undefined;
  }
}

async function fetchFirst(onProgress: Progress): Promise<string> {
  if (!(await withApt(onProgress, (apt) => fetchNewest(apt, [], onProgress)))) throw notFetched();
  return fetchedQemuPath();
}

const canUpgrade = (version: Version) => !isFastQemu(version) && !process.env.OHMSCOPE_QEMU && hasApt();

/** The version that `upgradeQemu` would fetch, as far as apt's present lists tell. */
export async function newerQemuOnOffer(version: Version): Promise<Version | undefined> {
  const [newest] = canUpgrade(version) ? newestFirst(await listOffers(PACKAGES), version) : [];
  return newest && versionIn(newest);
}

/** Like `ensureQemu`, but a slow emulator is also replaced if apt offers a newer one. */
export async function upgradeQemu(onProgress: Progress): Promise<void> {
  const present = presentQemu();
  if (!present) await fetchFirst(onProgress);
  const version = present && versionOf(present);
  if (version && canUpgrade(version)) await withApt(onProgress, (apt) => fetchNewest(apt, version, onProgress));
}
