// What `ohmscope doctor` finds. Tools are tried and not only looked for.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { startQemu } from '../launch/qemu.js';
import { cachePath, packagePath } from '../paths.js';
import { buildProgram } from '../toolchain/build.js';
import { findCompiler } from '../toolchain/compiler.js';
import { newerQemuOnOffer } from '../toolchain/fetch-qemu.js';
import { findOnPath } from '../toolchain/find-on-path.js';
import { findQemu } from '../toolchain/find-qemu.js';
import { installCommand, type Tool } from '../toolchain/install-command.js';
import { FIRST_FAST_QEMU, isFastQemu, type Version, versionOf } from '../toolchain/qemu-version.js';
import { automaticBackends, diagnose } from './backends.js';
import { type Diagnosis, diagnosisOf, failureOf } from './diagnosis.js';

/** What was found, with advice if it works but is slow, or else why it cannot be used. */
export type ToolState = { found: string; slow?: string[] } | Diagnosis;

export interface Examination {
  findings: [subject: string, state: ToolState][];
  canGoLive: boolean;
  verdict: string;
}

const withVersion = (path: string, version = versionOf(path)) => (version ? `${path} (${version.join('.')})` : path);

async function adviceOnSlowQemu(version: Version): Promise<string[]> {
  const newer = await newerQemuOnOffer(version);
  const fast = FIRST_FAST_QEMU.join('.');
  const elsewhere = [
    `Debian's qemu-user is statically linked, so that of a newer Debian runs here too: unpack it with \`dpkg-deb -x\`,`,
    `and set OHMSCOPE_QEMU. The steps are under "A faster QEMU" in ${packagePath('docs', 'platforms.md')}.`,
  ];
  return [
    `This one is slow: a watched switch costs it about ten times what it costs QEMU ${fast} or later.`,
    ...(newer ? [`\`ohmscope doctor --fix\` fetches QEMU ${newer.join('.')} from your apt sources.`] : []),
    ...(newer && isFastQemu(newer) ? [] : elsewhere),
  ];
}

async function examineQemu(): Promise<ToolState> {
  const failure = failureOf(findQemu);
  if (failure) return failure;
  const path = findQemu();
  const version = versionOf(path);
  const slow = version && !isFastQemu(version) ? await adviceOnSlowQemu(version) : undefined;
  return { found: withVersion(path, version), slow };
}

const examineCompiler = (language: 'c' | 'c++'): ToolState =>
  failureOf(() => findCompiler(language)) ?? { found: withVersion(findCompiler(language).path) };

function lookFor(tool: Tool, purpose: string): ToolState {
  const found = findOnPath(tool);
  return found ? { found } : { problem: `Needed only for ${purpose}.`, cure: `Run: ${installCommand([tool])}` };
}

async function tryGuest(): Promise<ToolState> {
  const directory = mkdtempSync(join(tmpdir(), 'ohmscope-doctor-'));
  const leftovers = [directory];
  try {
    writeFileSync(join(directory, 'trial.c'), 'int main(void) { return 0; }\n');
    const program = await buildProgram([join(directory, 'trial.c')]);
    leftovers.push(dirname(program));
    const emulator = await startQemu({ program });
    const end = await emulator.client.resume('continue').finally(emulator.close);
    if (end.kind === 'exited' && end.status === 0)
      return { found: `built in ${cachePath()} and run under the debug stub` };
    return {
      problem: 'An empty program fails under QEMU.',
      cure: 'Try it with LDFLAGS=-static, or set QEMU_LD_PREFIX.',
    };
  } catch (error) {
    return diagnosisOf(error);
  } finally {
    for (const path of leftovers) rmSync(path, { recursive: true, force: true });
  }
}

async function examineLinux(findings: Examination['findings']): Promise<boolean> {
  const [qemu, compiler] = [await examineQemu(), examineCompiler('c')];
  findings.push(['QEMU', qemu], ['compiler', compiler]);
  const trial = 'found' in qemu && 'found' in compiler ? await tryGuest() : undefined;
  if (trial) findings.push(['a guest', trial]);
  const cpp = examineCompiler('c++');
  findings.push(
    ['g++', 'found' in cpp ? cpp : { ...cpp, problem: 'Needed only for C++ sources.' }],
    ['gdbserver', lookFor('gdbserver', 'attach --pid')],
  );
  return trial !== undefined && 'found' in trial;
}

export async function examine(): Promise<Examination> {
  const findings: Examination['findings'] = [
    ['Node', { found: `${process.version} on ${process.platform} ${process.arch}` }],
  ];
  if (process.platform === 'linux' && (await examineLinux(findings))) {
    return { findings, canGoLive: true, verdict: 'Guests run on this machine.' };
  }
  const backends = await Promise.all(
    automaticBackends().map(async (backend) => ({ backend, diagnosis: await diagnose(backend) })),
  );
  for (const { backend, diagnosis } of backends) findings.push([backend.tool, diagnosis ?? { found: 'answers' }]);
  const working = backends.find(({ diagnosis }) => !diagnosis)?.backend;
  const verdict = working
    ? `Guests run with --via ${working.tool}.`
    : 'No guest can run yet. Mend one of the backends above, or use --via ssh:HOST. Traces and attach work as it is.';
  return { findings, canGoLive: working !== undefined, verdict };
}
