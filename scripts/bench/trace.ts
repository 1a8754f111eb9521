// How long the commands take on long traces, against JSON.parse over the same lines. The long traces are derived: a
// real recording, repeated with its times and switch numbers moved on.
// Usage: npm run bench -- traces, or tsx scripts/bench/trace.ts TRACE... for recordings of your own.
import { statSync } from 'node:fs';
import { basename } from 'node:path';
import { buildSync } from 'esbuild';
import { execa } from 'execa';
import { loadTrace, type Trace, type TraceEvent } from '../../src/index.js';
import { packagePath } from '../../src/paths.js';
import { TraceWriter } from '../../src/trace/writer.js';
import { build } from '../build.mjs';
import { timeToMarker } from './dashboard.js';
import { CLI, median, ROUNDS, ratios, scratch, summary } from './support.js';

/** Memory is flat if the peak is about the same at both lengths. */
const SWITCHES = { short: 100_000, long: 1_000_000 };
const PRINT_USAGE =
  'data:text/javascript,process.on("exit",()=>console.error(JSON.stringify(process.resourceUsage())))';

const HISTORY = scratch('history.mjs');
const [SHORT, LONG] = [scratch('short.trace'), scratch('long.trace')];

const COMMANDS: Record<string, (path: string) => string[]> = {
  floor: (path) => [packagePath('scripts', 'bench', 'trace-floor.mjs'), path],
  report: (path) => [CLI, 'report', path],
  csv: (path) => [CLI, 'export', path, '--format', 'csv'],
  perfetto: (path) => [CLI, 'export', path, '--format', 'perfetto'],
  svg: (path) => [CLI, 'export', path, '--format', 'svg'],
  check: (path) => [CLI, 'check', path],
  indexing: (path) => [HISTORY, path, '--index-only'],
};

/** With `freshIds`, each repetition has new threads and the old ones go, so that ids are never reused. */
function* repeated(
  { events, switches, stats, threads }: Trace,
  count: number,
  freshIds: boolean,
): Generator<TraceEvent> {
  const ids = [...new Set(threads.map(({ id }) => id))];
  const stride = freshIds ? Math.max(...ids) + 1 : 0;
  for (let round = 0; ; round++) {
    const [start, shift] = [round * stats.durationUs, round * stride];
    for (const original of events) {
      const event = { ...original, t: original.t + start };
      if (event.type === 'end' || (round > 0 && (event.type === 'symbol' || event.type === 'place'))) continue;
      if ('thread' in event && event.thread !== undefined) event.thread += shift;
      if (event.type === 'switch') {
        Object.assign(event, {
          seq: event.seq + round * switches.length,
          from: event.from + shift,
          to: event.to + shift,
        });
      }
      yield event;
      if (event.type === 'switch' && event.seq === count) return yield { type: 'end', t: event.t, how: 'stopped' };
    }
    if (freshIds)
      for (const id of ids) yield { type: 'thread', t: start + stats.durationUs, thread: id + shift, state: 'gone' };
  }
}

async function measure(args: string[]) {
  const result = await execa(process.execPath, ['--import', PRINT_USAGE, ...args], { stdout: 'ignore', reject: false });
  // `check` exits with 1 when it has findings.
  if (result.exitCode !== 0 && result.exitCode !== 1) throw result;
  const usage: NodeJS.ResourceUsage = JSON.parse(result.stderr.split('\n').at(-1) ?? '');
  const cpu = (usage.userCPUTime + usage.systemCPUTime) / 1e6;
  return { seconds: result.durationMs / 1000, cpu, megabytes: Math.round((usage.maxRSS * 1024) / 1e6) };
}

function writeRepeated(trace: Trace, path: string, count: number, freshIds: boolean) {
  const writer = TraceWriter.open(path, trace.header, { force: true });
  writer.write(repeated(trace, count, freshIds));
  writer.close();
}

async function compareWithFloor() {
  const rows = Object.entries(COMMANDS).map(([name, command]) => ({
    name,
    command,
    samples: [] as Awaited<ReturnType<typeof measure>>[],
  }));
  for (let round = 0; round < ROUNDS; round++) {
    for (const { command, samples } of rows) samples.push(await measure(command(LONG)));
  }
  const floor = rows[0]?.samples ?? [];
  for (const { name, command, samples } of rows) {
    const of = (key: 'seconds' | 'cpu' | 'megabytes', all = samples) => all.map((sample) => sample[key]);
    const times = (key: 'seconds' | 'cpu') => summary(ratios(of(key), of(key, floor)), 1);
    const memory = `${(await measure(command(SHORT))).megabytes} and ${median(of('megabytes'))} MB`;
    const seconds = median(of('seconds')).toFixed(1);
    console.log(`  ${name.padEnd(10)}${seconds} s, ${times('seconds')} floors, in CPU time ${times('cpu')}, ${memory}`);
  }
}

async function bench(title: string, source: string, freshIds = false) {
  const trace = await loadTrace(source);
  if (trace.switches.length === 0) throw new Error(`${source} has no switches to repeat`);
  writeRepeated(trace, SHORT, SWITCHES.short, freshIds);
  writeRepeated(trace, LONG, SWITCHES.long, freshIds);
  const bytes = Math.round(statSync(LONG).size / SWITCHES.long);
  console.log(
    `\n${title}: ${trace.switches.length} recorded switches repeated to ${SWITCHES.long}, ${bytes} bytes each`,
  );
  await compareWithFloor();
  const frames: number[] = [];
  const name = trace.threads.at(0)?.name ?? 'main';
  for (let round = 0; round < ROUNDS; round++)
    frames.push(await timeToMarker([process.execPath, CLI, 'replay', LONG], name));
  console.log(`  first frame on the screen after ${summary(frames, 0)} ms`);
  console.log(`  ${(await execa(process.execPath, [HISTORY, LONG])).stdout}`);
}

async function recorded(program: string, switches: number): Promise<string> {
  const path = scratch(`${basename(program)}.trace`);
  await execa(process.execPath, [CLI, 'record', program, '-o', path, '--switches', String(switches)], {
    stdin: 'ignore',
  });
  return path;
}

await build();
const entryPoints = [packagePath('scripts', 'bench', 'trace-history.ts')];
buildSync({ entryPoints, outfile: HISTORY, bundle: true, format: 'esm', platform: 'node' });
console.log(`Memory is the peak at ${SWITCHES.short} and at ${SWITCHES.long} switches.`);
const given = process.argv.slice(2);
for (const path of given) await bench(basename(path), path);
if (given.length === 0) {
  const demo = await recorded('demo', 1000);
  await bench('the demo', demo);
  await bench('the demo, with ids that are never reused', demo, true);
  await bench('1,000 live threads', await recorded(packagePath('test/fixtures/crowd.c'), 10_000));
}
