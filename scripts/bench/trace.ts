// How history, report and export scale. The long traces are derived: a real recording, repeated with its times and
// switch numbers moved on. Usage: tsx scripts/bench/trace.ts [TRACE...], by default on fresh recordings.
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { buildSync } from 'esbuild';
import { execa } from 'execa';
import { loadTrace, type Trace, type TraceEvent } from '../../src/index.js';
import { packagePath } from '../../src/paths.js';
import { TraceWriter } from '../../src/trace/writer.js';
import { build } from '../build.mjs';

const SIZES = [100_000, 1_000_000];
const CLI = packagePath('dist', 'cli.js');
const PRINT_USAGE =
  'data:text/javascript,process.on("exit",()=>console.error(JSON.stringify(process.resourceUsage())))';

const directory = mkdtempSync(join(tmpdir(), 'ohmscope-bench-'));
const historyBench = join(directory, 'history.mjs');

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

async function measure(label: string, args: string[], stdout: 'pipe' | 'ignore' = 'ignore') {
  const result = await execa(process.execPath, ['--import', PRINT_USAGE, ...args], { stdout });
  const usage: NodeJS.ResourceUsage = JSON.parse(result.stderr.split('\n').at(-1) ?? '');
  const megabytes = Math.round((usage.maxRSS * 1024) / 1e6);
  const seconds = (ms: number) => `${(ms / 1000).toFixed(1).padStart(6)} s`;
  const figures = `${seconds(result.durationMs)} ${seconds((usage.userCPUTime + usage.systemCPUTime) / 1000)} ${String(megabytes).padStart(5)} MB`;
  console.log(`  ${label.padEnd(16)}${figures}  ${result.stdout ?? ''}`);
}

async function bench(title: string, source: string, freshIds = false) {
  const trace = await loadTrace(source);
  if (trace.switches.length === 0) throw new Error(`${source} has no switches to repeat`);
  for (const count of SIZES) {
    const path = join(directory, 'long.trace');
    const writer = TraceWriter.open(path, trace.header, { force: true });
    writer.write(repeated(trace, count, freshIds));
    writer.close();
    const bytes = Math.round(statSync(path).size / count);
    console.log(`\n${title}: ${trace.switches.length} recorded switches repeated to ${count}, ${bytes} bytes each`);
    await measure('history', [historyBench, path], 'pipe');
    await measure('report', [CLI, 'report', path]);
    for (const format of ['csv', 'perfetto', 'svg'])
      await measure(`export ${format}`, [CLI, 'export', path, '--format', format]);
  }
}

async function recorded(program: string, switches: number): Promise<string> {
  const path = join(directory, `${basename(program)}.trace`);
  await execa(process.execPath, [CLI, 'record', program, '-o', path, '--switches', String(switches)], {
    stdin: 'ignore',
  });
  return path;
}

try {
  await build();
  buildSync({
    entryPoints: [packagePath('scripts/bench/trace-history.ts')],
    outfile: historyBench,
    bundle: true,
    format: 'esm',
    platform: 'node',
  });
  console.log('Each line gives the elapsed time, the CPU time and the peak resident memory of one process.');
  const given = process.argv.slice(2);
  for (const path of given) await bench(basename(path), path);
  if (given.length === 0) {
    const demo = await recorded('demo', 1000);
    await bench('the demo', demo);
    await bench('the demo, with ids that are never reused', demo, true);
    await bench('1,000 live threads', await recorded(packagePath('test/fixtures/crowd.c'), 10_000));
  }
} finally {
  rmSync(directory, { recursive: true, force: true });
}
