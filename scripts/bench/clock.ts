// What the virtual clock costs, and how fast `explore` gets through schedules.
import { availableParallelism } from 'node:os';
import { execa } from 'execa';
import { exploreProgram } from '../../src/explore/explore.js';
import { packagePath } from '../../src/paths.js';
import { buildProgram } from '../../src/toolchain/build.js';
import { findQemu } from '../../src/toolchain/find-qemu.js';
import { ROUNDS, ratios, summary } from './support.js';

const RUNS_A_CORE = 1000;

/** Programs with 2, 4 and 8 threads, each in its correct version. */
const PROGRAMS = ['driver-stop.c', 'room-switches.c', 'wrong-lock.c'];

const benchFile = (...parts: string[]) => packagePath('scripts', 'bench', ...parts);

async function forksASecond(program: string, cores: number): Promise<number> {
  const env = { FORKS: String(RUNS_A_CORE) };
  const loops = await Promise.all(Array.from({ length: cores }, () => execa(program, { env })));
  return loops.reduce((sum, { stdout }) => sum + RUNS_A_CORE / Number(stdout), 0);
}

/** From the start of the fork server on, so with the undisturbed and the learning runs. */
async function schedulesASecond(source: string, cores: number): Promise<number> {
  let started = 0;
  const onStart = () => {
    started = performance.now();
  };
  const { schedules } = await exploreProgram([source], { defines: ['FIXED'], runs: RUNS_A_CORE * cores }, { onStart });
  return (schedules * 1000) / (performance.now() - started);
}

export async function searchSpeed(): Promise<void> {
  const cores = availableParallelism();
  console.log(`\nSchedules a second on ${cores} cores, and as a share of a bare fork-and-wait loop on each`);
  for (const name of PROGRAMS) {
    const source = benchFile('races', name);
    const bare = await buildProgram([source, benchFile('guests', 'fork-loop.c')], { defines: ['FIXED'] });
    const [forks, schedules]: [number[], number[]] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      forks.push(await forksASecond(bare, cores));
      schedules.push(await schedulesASecond(source, cores));
    }
    console.log(`  ${name.padEnd(22)}${summary(schedules, 0).padEnd(26)}${summary(ratios(schedules, forks))}`);
  }
}

export async function clockSlowdown(): Promise<void> {
  console.log('\nTime on the virtual clock, as a multiple of the time on the real timer');
  for (const CFLAGS of ['-O0', '-O2']) {
    const build = (virtualClock: boolean) =>
      buildProgram([benchFile('guests', 'sorters.c')], { virtualClock, variables: { CFLAGS } });
    const programs = [await build(false), await build(true)];
    for (const [host, prefix] of Object.entries({ natively: [], 'under QEMU': [findQemu()] })) {
      const times: [number[], number[]] = [[], []];
      for (let round = 0; round < ROUNDS; round++) {
        for (const [index, program] of programs.entries()) {
          const [command = program, ...args] = [...prefix, program];
          times[index]?.push((await execa(command, args)).durationMs);
        }
      }
      console.log(`  ${`${CFLAGS}, ${host}`.padEnd(22)}${summary(ratios(times[1], times[0]))}`);
    }
  }
}
