// Building for the virtual clock: the program's sources get steps, and guest/vclock is linked in.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { packagePath } from '../../paths.js';
import { CLOCK_CODE_SECTION, FINGERPRINT_SECTION } from '../../target/guest-clock.js';
import { buildLibrary, runtimeFiles } from '../build-runtime.js';
import { compileObject, runCompiler } from '../build-tools.js';
import type { Compiler } from '../compiler.js';
import type { Plan } from '../plan.js';
import { fingerprintOf, INSTRUMENTER, instrument } from './instrument.js';

/** These come after the user's flags, since the steps depend on them. */
const HOOK_FLAGS = [
  '-fsanitize=thread',
  '-fsanitize-coverage=trace-pc',
  '-U__SANITIZE_THREAD__',
  '-fno-omit-frame-pointer',
  '-fno-optimize-sibling-calls',
  '-fno-lto',
];
/** clang leaves out the read in `x++`, and gcc warns of fences that only the real sanitizer cannot follow. */
const CLANG_FLAGS = ['-mllvm', '-tsan-instrument-read-before-write', '-fno-addrsig'];
const GCC_FLAGS = ['-Wno-tsan'];

/** A step must leave the vector registers alone, and so must not turn a loop into a call of memset either. */
const CLOCK_FLAGS = ['-std=gnu11', '-O2', '-fPIE', '-fno-strict-aliasing', '-mgeneral-regs-only', '-ffreestanding'];
const TARGET_FLAG = /^--(target|sysroot)=/;

const isClang = ({ path, args }: Compiler) =>
  [basename(path), basename(realpathSync(path)), ...args].some((word) => word.includes('clang'));

export function clockFiles(): string[] {
  const folder = packagePath('guest', 'vclock');
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((name) => /\.[chs]$/.test(name));
  return names.sort().map((name) => join(folder, name));
}

/** guest/vclock as one object file. It has no debug information, so nothing of it is taken for the program's. */
export function buildClock({ c, runtimeFlags }: Plan, onProgress: (message: string) => void): Promise<string> {
  const flags = [...CLOCK_FLAGS, ...runtimeFlags.filter((flag) => TARGET_FLAG.test(flag))];
  const sections = ['.text', '.text.startup', '.text.unlikely'];
  const edits = sections.map((name) => `--rename-section=${name}=${CLOCK_CODE_SECTION}`);
  const library = { name: 'vclock.o', title: 'the virtual clock', files: clockFiles(), flags, edits };
  return buildLibrary(c, library, onProgress);
}

/** A schedule counts steps, so it also depends on the code that ohmscope adds. */
function fingerprint(assembly: string): string {
  const hash = createHash('sha256').update(fingerprintOf(assembly));
  for (const file of [...runtimeFiles(), ...clockFiles()]) hash.update(readFileSync(file));
  return hash.digest('hex');
}

/** Like `compileObject`, by way of assembly into which the steps are put. */
export const compileWithSteps: typeof compileObject = async (compiler, source, object, flags, cure) => {
  const assembly = `${object}.s`;
  const isHandwritten = /\.s$/i.test(source);
  let result = { warnings: '', inputs: [source] };
  if (!source.endsWith('.s')) {
    const hooks = isHandwritten ? [] : [...HOOK_FLAGS, ...(isClang(compiler) ? CLANG_FLAGS : GCC_FLAGS)];
    result = await compileObject(compiler, source, assembly, [...flags, ...hooks], cure, isHandwritten ? '-E' : '-S');
  }

  const text = instrument(readFileSync(source.endsWith('.s') ? source : assembly, 'latin1'), isHandwritten);
  const origin = source.endsWith('.s') ? Buffer.from(`# 1 ${JSON.stringify(source)}\n`).toString('latin1') : '';
  const label = `\n\t.section ${FINGERPRINT_SECTION},"",@progbits\n\t.ascii "${fingerprint(text)}"\n`;
  writeFileSync(assembly, origin + text + label, 'latin1');
  // The compiler's output has its debug information in it already.
  const assemblerFlags = flags.filter(
    (flag) => (isHandwritten && /^-(g|I|fdebug-prefix)/.test(flag)) || /^-Wa,/.test(flag),
  );
  const targetFlags = flags.filter((flag) => TARGET_FLAG.test(flag));
  const warnings = await runCompiler(compiler, [...targetFlags, ...assemblerFlags, '-c', assembly, '-o', object], {
    problem: `${source} does not assemble:`,
    cure,
  });
  return { inputs: [...result.inputs, INSTRUMENTER], warnings: [result.warnings, warnings].filter(Boolean).join('\n') };
};

/** Code without steps takes no time, and so is never preempted. */
export function warnOfCompiledInputs({ objects, archives, sharedLibraries }: Plan, warn: (message: string) => void) {
  const names = [...objects, ...archives, ...sharedLibraries].map((path) => basename(path));
  if (names.length === 0) return;
  warn(`Warning: the virtual clock sends no tick inside ${names.join(', ')}. Name the sources instead.`);
}
