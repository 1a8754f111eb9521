// `npm start` runs the guest here or through the first backend that works, and falls back on a recording.
import { messageOf } from '../errors.js';
import { packagePath } from '../paths.js';
import { automaticBackends, diagnose } from '../remote/backends.js';
import { type Diagnosis, failureOf } from '../remote/diagnosis.js';
import { findCompiler } from '../toolchain/compiler.js';
import { ensureQemu } from '../toolchain/fetch-qemu.js';
import { findOnPath } from '../toolchain/find-on-path.js';
import { findQemu } from '../toolchain/find-qemu.js';
import { hasCrossPackages, installCommand, type Tool } from '../toolchain/install-command.js';
import { tell } from './guest-options.js';
import { replay } from './replay.js';

const NEED_NO_GUEST = ['replay', 'report', 'export', 'build', 'attach', 'doctor', 'completion', 'help'];
const SAYS_WHERE = /^(?:--(?:via|attach|pid|qemu|help|version)(?:=|$)|-[hV]$)/;

function startsGuestHere(args: string[]): boolean {
  const own = args.includes('--') ? args.slice(0, args.indexOf('--')) : args;
  if (process.env.OHMSCOPE_VIA || process.env.OHMSCOPE_QEMU) return false;
  return !NEED_NO_GUEST.includes(own[0] ?? '') && !own.some((arg) => SAYS_WHERE.test(arg));
}

const say = (message: string) => tell(`ohmscope: ${message}`);

/** What this Linux machine lacks, after fetching what can be fetched. */
async function missingTools(needsCompiler: boolean): Promise<Tool[]> {
  if (failureOf(findQemu)) await ensureQemu(say).catch((error) => say(messageOf(error)));
  const missing: Tool[] = failureOf(findQemu) ? ['qemu'] : [];
  return needsCompiler && failureOf(findCompiler) ? [...missing, 'gcc'] : missing;
}

function lastResort(): Diagnosis {
  if (process.platform === 'win32') return { problem: 'A guest needs Linux.', cure: 'Run: wsl --install' };
  const problem = process.platform === 'linux' ? 'There is no compiler for x86-64 here.' : 'A guest needs Linux.';
  return { problem, cure: 'Install Docker or Podman.' };
}

/** Does what it can for a guest. If that is not enough, returns what stands in the way, the best to mend first. */
async function prepareForGuest(needsCompiler: boolean): Promise<Diagnosis[]> {
  const obstacles: Diagnosis[] = [];
  if (process.platform === 'linux') {
    const missing = await missingTools(needsCompiler);
    if (missing.length === 0) return [];
    if (process.arch === 'x64' || !missing.includes('gcc') || hasCrossPackages()) {
      obstacles.push({
        problem: `This machine lacks ${missing.join(' and ')} for x86-64.`,
        cure: installCommand(missing),
      });
    }
  }
  for (const backend of automaticBackends().filter(({ tool }) => findOnPath(tool))) {
    const diagnosis = await diagnose(backend);
    if (!diagnosis) {
      say(`This machine cannot run the guest itself, so using --via ${backend.tool}`);
      process.env.OHMSCOPE_VIA = backend.tool;
      return [];
    }
    obstacles.push(diagnosis);
  }
  return obstacles.length > 0 ? obstacles : [lastResort()];
}

const args = process.argv.slice(2);
const obstacles = startsGuestHere(args) ? await prepareForGuest(args.length === 0) : [];
// This stays in the terminal after the dashboard, whose own notice has room for one cure at most.
for (const { problem, cure } of obstacles) say(`${problem}\n  ${cure}`);
// With arguments the user wants something else than the demo, which may not need what is missing.
if (obstacles[0] && args.length === 0) {
  const notice = `A recording, not a live run. To go live: ${obstacles[0].cure.replace(/^Run: /, '')}`;
  await replay(packagePath('guest', 'examples', 'demo.trace.gz'), notice);
} else {
  await import('./main.js');
}
