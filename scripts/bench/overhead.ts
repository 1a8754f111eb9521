// How much work a guest gets done under each client, in interleaved rounds.
import { readFileSync, writeFileSync } from 'node:fs';
import { execa } from 'execa';
import { loadTrace } from '../../src/index.js';
import { findQemu } from '../../src/toolchain/find-qemu.js';
import { isFastQemu, versionOf } from '../../src/toolchain/qemu-version.js';
import { CLIENTS, type Job } from './clients.js';
import {
  benchGuest,
  median,
  ROUNDS,
  ratios,
  recordArguments,
  scratch,
  solutionGuest,
  summary,
  undisturbed,
} from './support.js';

const RUN_MS = 2000;
const SETTLING_MS = 500;
const LIMIT_MS = 15_000;
const STEPS_BETWEEN_LINES = 60_000;

const workIn = (text: string) => Number(/work (\d+)/.exec(text)?.[1] ?? 0);

const samplesFor = <Name extends string>(names: readonly Name[]) =>
  Object.fromEntries(names.map((name) => [name, [] as number[]])) as Record<Name, number[]>;

async function compare(title: string, job: Job, resultFile?: string): Promise<void> {
  const names = ['alone', 'floor', 'node', 'gdb', 'record', 'dashboard'] as const;
  const work = samplesFor(names);
  for (let round = 0; round < ROUNDS; round++) {
    for (const name of round % 2 ? names.toReversed() : names) {
      if (resultFile) writeFileSync(resultFile, '');
      const output = await undisturbed(() => CLIENTS[name](job));
      // With a stretched timer the guest has had longer, and with dropped output the client has had less to do.
      const done = workIn(resultFile ? readFileSync(resultFile, 'utf8') : output);
      work[name].push(/stretched|prints faster/.test(output) ? Number.NaN : done);
    }
  }
  console.log(`\n${title}, as a share of QEMU alone`);
  for (const name of names)
    console.log(`  ${name.padEnd(22)}${summary(work[name].map((done) => done / median(work.alone)))}`);
  for (const [name, base] of [
    ['node', 'floor'],
    ['record', 'floor'],
    ['record', 'node'],
    ['dashboard', 'record'],
  ] as const) {
    const figure = median(work[base]) > 0 ? summary(ratios(work[name], work[base])) : `${base} did not finish`;
    console.log(`  ${`${name} / ${base}`.padEnd(22)}${figure}`);
  }
}

export async function spinning(): Promise<void> {
  for (const quantumUs of [10_000, 1000]) {
    const args = [String((RUN_MS * 1000) / quantumUs)];
    await compare(`Work of a spinning guest, ${quantumUs / 1000} ms quantum`, {
      program: await solutionGuest(quantumUs),
      args,
      limitMs: LIMIT_MS,
    });
  }
}

/** The share of the time for which the guest runs, which unlike its work does not vary with the machine's speed. */
export async function holding(): Promise<void> {
  for (const [runtime, quantumUs, skippedMs] of [
    ['a solution', 10_000, 0],
    ['a solution', 10_000, SETTLING_MS],
    ['a solution', 1000, SETTLING_MS],
    ['ohmthread', 10_000, SETTLING_MS],
    ['ohmthread', 1000, SETTLING_MS],
  ] as const) {
    const program = await (runtime === 'ohmthread' ? benchGuest('gaps.c') : solutionGuest(quantumUs, 'gaps.c'));
    process.env.OHMTHREAD_QUANTUM_US = String(quantumUs);
    const job = { program, args: [String(skippedMs), String(RUN_MS)], limitMs: LIMIT_MS };
    await compare(`Time on the CPU for ${runtime} from ${skippedMs} ms on, ${quantumUs / 1000} ms quantum`, job);
  }
  delete process.env.OHMTHREAD_QUANTUM_US;
}

export async function printing(): Promise<void> {
  const result = scratch('lines');
  const program = await benchGuest('printers.c');
  const job = (steps: number) => ({ program, args: [String(RUN_MS), result, String(steps)], limitMs: LIMIT_MS });
  await compare('Work of a guest that prints as much as the dashboard keeps', job(STEPS_BETWEEN_LINES), result);
  await compare('Work of a guest that only prints', job(0), result);
}

export async function shortQuantum(): Promise<void> {
  const job = { program: await solutionGuest(100), args: ['5000'], limitMs: 10_000 };
  const floorFinished = workIn(await CLIENTS.floor(job)) > 0;
  const { stdout, durationMs } = await execa(process.execPath, recordArguments(job.program, job.args));
  const { switches, events } = await loadTrace(scratch('run.trace'));
  const isWhole = switches.map(({ from, to }) => `${from}>${to}`).join() === stdout.match(/^\d+>\d+$/gm)?.join();
  console.log('\n100 µs quantum, 5000 switches');
  console.log(`  floor: ${floorFinished ? 'finished' : `not finished after ${job.limitMs / 1000} s`}`);
  console.log(
    `  record: ${(durationMs / 1000).toFixed(1)} s, ${switches.length} switches, ${isWhole ? 'the same as' : 'NOT'} the guest's own list`,
  );
  for (const event of events) if (event.type === 'note') console.log(`  ${event.text}`);
}

async function compareYields(warmUp: number): Promise<void> {
  const program = await benchGuest('yielders.c');
  const cost = async (client: keyof typeof CLIENTS, threads = 4) => {
    const job = { program, args: [String(threads), String(warmUp)], limitMs: 90_000 };
    return Number(/yield ([\d.]+)/.exec(await undisturbed(() => CLIENTS[client](job)))?.[1]);
  };
  const clients = ['floor', 'waitingNode', 'record', 'dashboard'] as const;
  const us = samplesFor([...clients, 'many']);
  for (let round = 0; round < ROUNDS; round++) {
    for (const client of clients) us[client].push(await cost(client));
    us.many.push(await cost('record', 1000));
  }
  console.log(`\nMicroseconds for one sched_yield among four threads, after ${warmUp} of them`);
  for (const client of clients) console.log(`  ${client.padEnd(22)}${summary(us[client], 0)}`);
  console.log(`  waitingNode / floor   ${summary(ratios(us.waitingNode, us.floor))}`);
  console.log(`  record / floor        ${summary(ratios(us.record, us.floor))}`);
  console.log(`  dashboard / record    ${summary(ratios(us.dashboard, us.record))}`);
  console.log(`  1,000 threads / 4     ${summary(ratios(us.many, us.record))}`);
}

/** The second figure is for long runs, in which V8 has finished compiling. A slow QEMU would take minutes to get there. */
export async function yielding(): Promise<void> {
  await compareYields(3000);
  if (isFastQemu(versionOf(findQemu()) ?? [])) await compareYields(30_000);
}
