// `npm start` takes the first backend to a live guest that works, and falls back on a recording.
import { messageOf } from '../errors.js';
import { packagePath } from '../paths.js';
import { automaticBackends, diagnose } from '../remote/backends.js';
import { isDiagnosis, lookForCompiler, lookForQemu } from '../remote/host.js';
import { ensureQemu } from '../toolchain/fetch-qemu.js';
import { installCommand, type Tool } from '../toolchain/install-command.js';
import { tell } from './guest-options.js';
import { replay } from './replay.js';

const NEED_NO_GUEST = ['replay', 'report', 'export', 'build', 'attach', 'doctor', 'help'];
const SAYS_WHERE = /^(?:--(?:via|attach|pid|qemu|help|version)(?:=|$)|-[hV]$)/;

function startsGuestHere(args: string[]): boolean {
  const own = args.includes('--') ? args.slice(0, args.indexOf('--')) : args;
  if (process.env.OHMSCOPE_VIA || process.env.OHMSCOPE_QEMU) return false;
  return !NEED_NO_GUEST.includes(own[0] ?? '') && !own.some((arg) => SAYS_WHERE.test(arg));
}

const say = (message: string) => tell(`ohmscope: ${message}`);

/** Does what it can for a guest. Returns what the user has to do if that is not enough. */
async function findBackend(needsCompiler: boolean): Promise<string | undefined> {
  if (process.platform === 'linux' && isDiagnosis(lookForQemu()))
    await ensureQemu(say).catch((error) => say(messageOf(error)));
  const missing: Tool[] = isDiagnosis(lookForQemu()) ? ['qemu'] : [];
  if (needsCompiler && isDiagnosis(lookForCompiler())) missing.push('gcc');
  if (missing.length === 0) return undefined;

  for (const backend of automaticBackends()) {
    if (await diagnose(backend)) continue;
    say(`This machine cannot run the guest itself, so using --via ${backend.tool}`);
    process.env.OHMSCOPE_VIA = backend.tool;
    return undefined;
  }
  if (process.platform === 'linux') return installCommand(missing);
  return `install ${process.platform === 'win32' ? 'WSL, Docker' : 'Docker'} or Podman`;
}

const args = process.argv.slice(2);
// With arguments the user wants something else than the demo, and the command itself says what it lacks.
const cure = startsGuestHere(args) ? await findBackend(args.length === 0) : undefined;
if (cure && args.length === 0) {
  await replay(packagePath('guest', 'examples', 'demo.trace.gz'), `A recording, not a live run. To go live: ${cure}`);
} else {
  await import('./main.js');
}
