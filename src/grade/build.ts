// Builds one version of a submission with the scenario, on this machine or on another.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { ElfFile } from '../elf/index.js';
import { UserError } from '../errors.js';
import { readProgram } from '../launch/read-program.js';
import type { Backend } from '../remote/backends.js';
import { type GuestSpec, openGuest } from '../session/open-guest.js';
import { buildProgram } from '../toolchain/build.js';
import { buildLibrary } from '../toolchain/build-runtime.js';
import { findCompiler } from '../toolchain/compiler.js';
import { findQemu } from '../toolchain/find-qemu.js';
import type { BuildSettings } from '../toolchain/settings.js';
import {
  type Addresses,
  addressesIn,
  type EntryPoints,
  entryPointsOf,
  type Plan,
  planArguments,
  scenarioSources,
} from './scenario.js';
import type { Version } from './versions.js';

/** The exercise is from 2013, and newer compilers refuse what was usual then. */
const TOLERATED = ['implicit-function-declaration', 'implicit-int', 'int-conversion', 'incompatible-pointer-types'];
/** An optimiser would inline a static function that the scenario has to call. */
const C_FLAGS = ['-O0', '-std=gnu17', '-fcommon', '-w', ...TOLERATED.map((warning) => `-Wno-${warning}`)];
/** Lazy binding would leave its own values on the stack, and take a few KiB of a thread's. */
const LINK_FLAGS = ['-no-pie', '-Wl,-z,now'];

export interface Machine {
  /** Absent for this machine. */
  backend?: Backend;
  qemu?: string;
  build?: BuildSettings;
}

export interface Built extends EntryPoints {
  sources: string[];
  elf: ElfFile;
  addresses: Addresses;
  /** How to start a run of the scenario. */
  specFor(plan: Plan): GuestSpec;
}

/** The directories of one submission: a copy of its files, and the working directory of its runs. */
export interface Workspace {
  sources: string;
  work: string;
}

function buildScenario(): Promise<string> {
  const library = { name: 'scenario.o', title: 'the scenario', files: scenarioSources(), flags: ['-g'] };
  return buildLibrary(findCompiler(), library, () => {});
}

/** Throws if the machine cannot build and run the scenario by itself. */
export async function requireTools({ backend, qemu }: Machine): Promise<void> {
  if (backend) {
    const guest = await openGuest({
      kind: 'via',
      backend,
      programs: scenarioSources(),
      build: { linkFlags: LINK_FLAGS },
      qemu,
      stdin: 'empty',
    });
    await guest.close();
  } else {
    findQemu(qemu);
    await buildScenario();
  }
}

async function compile(sources: string[], build: BuildSettings, output: string, { backend, qemu }: Machine) {
  if (backend) {
    // The other machine sends the program back, so that it is compiled once for all runs.
    const guest = await openGuest({
      kind: 'via',
      backend,
      programs: [...sources, ...scenarioSources()],
      build,
      qemu,
      stdin: 'empty',
    });
    await guest.close();
    writeFileSync(output, guest.program.bytes, { mode: 0o700 });
  } else {
    const program = await buildProgram([...sources, await buildScenario()], build);
    writeFileSync(output, readFileSync(program), { mode: 0o700 });
    // The copy of the sources goes, so this entry of the cache would never be used again.
    rmSync(dirname(program), { recursive: true, force: true });
  }
}

/** If no attempt builds, it throws a compiler's error rather than a linker's, which may only follow from it. */
export async function buildVersion(version: Version, workspace: Workspace, machine: Machine): Promise<Built> {
  const inSources = (path: string) => join(workspace.sources, path);
  const { backend, qemu, build: given = {} } = machine;
  const build: BuildSettings = {
    ...given,
    defines: [...version.defines, ...(given.defines ?? []), 'main=submitted_main'],
    includeDirs: [...version.includeDirs.map(inSources), ...(given.includeDirs ?? [])],
    cFlags: C_FLAGS,
    linkFlags: LINK_FLAGS,
  };
  const program = join(workspace.work, '..', 'submission');
  const errors: UserError[] = [];
  for (const sources of version.attempts) {
    try {
      await compile(sources.map(inSources), build, program, machine);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      // Through --via, the compiler's words follow a line about the guest, and the cure follows them.
      errors.push(
        new UserError(error.problem.replace(/^The guest could not be started via .*\n(Compiling .*\n)*/, '')),
      );
      // Every attempt has the first file.
      if (error.message.includes(`${sources[0]} does not compile`)) break;
      continue;
    }
    const elf = await readProgram(program);
    const entryPoints = entryPointsOf(elf);
    const specFor = (plan: Plan): GuestSpec => {
      const launch = { args: planArguments(entryPoints, plan, workspace.work), qemu, stdin: 'empty' } as const;
      return backend
        ? { kind: 'via', backend, programs: [program], build: {}, ...launch }
        : { kind: 'launch', program, ...launch };
    };
    return { ...entryPoints, sources, elf, addresses: addressesIn(elf), specFor };
  }
  throw errors.find(({ message }) => message.includes('does not compile')) ?? errors[0];
}
