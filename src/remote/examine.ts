// What `ohmscope doctor` finds. Tools are tried and not only looked for.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { startQemu } from '../launch/qemu.js';
import { cachePath } from '../paths.js';
import { buildProgram } from '../toolchain/build.js';
import { findOnPath } from '../toolchain/find-on-path.js';
import { installCommand, type Tool } from '../toolchain/install-command.js';
import { automaticBackends, diagnose } from './backends.js';
import { asDiagnosis, type Finding, isDiagnosis, lookForCompiler, lookForQemu } from './host.js';

export interface Examination {
  findings: [subject: string, finding: Finding][];
  canGoLive: boolean;
  verdict: string;
}

async function withVersion(finding: Finding): Promise<Finding> {
  if (isDiagnosis(finding)) return finding;
  const { stdout } = await execa(finding.found, ['--version'], { reject: false, stdin: 'ignore', timeout: 10_000 });
  const version = /\s(\d+\.\d+(?:\.\d+)?)/.exec(stdout ?? '')?.[1];
  return version ? { found: `${finding.found} (${version})` } : finding;
}

function lookFor(tool: Tool, purpose: string): Finding {
  const found = findOnPath(tool);
  return found ? { found } : { problem: `Needed only for ${purpose}.`, cure: `Run: ${installCommand([tool])}` };
}

async function tryGuest(): Promise<Finding> {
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
    return asDiagnosis(error);
  } finally {
    for (const path of leftovers) rmSync(path, { recursive: true, force: true });
  }
}

async function examineLinux(findings: Examination['findings']): Promise<boolean> {
  const [qemu, compiler] = await Promise.all([withVersion(lookForQemu()), withVersion(lookForCompiler())]);
  findings.push(['QEMU', qemu], ['compiler', compiler]);
  const trial = isDiagnosis(qemu) || isDiagnosis(compiler) ? undefined : await tryGuest();
  if (trial) findings.push(['a guest', trial]);
  findings.push(['g++', lookFor('g++', 'C++ sources')], ['gdbserver', lookFor('gdbserver', 'attach --pid')]);
  return trial !== undefined && !isDiagnosis(trial);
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
