import { extname } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { UserError } from '../errors.js';
import { allowManyEventShapes } from './long-traces.js';

const FORMATS = {
  csv: async () => (await import('../trace/export/csv.js')).csv,
  perfetto: async () => (await import('../trace/export/perfetto.js')).perfetto,
  svg: async () => (await import('../trace/export/svg.js')).svg,
};
type Format = keyof typeof FORMATS;

const BY_EXTENSION: Record<string, Format> = { '.csv': 'csv', '.json': 'perfetto', '.svg': 'svg' };

interface Options {
  format?: Format;
  output?: string;
  force?: boolean;
  from?: number;
  to?: number;
}

function microseconds(seconds: string): number {
  if (!/^(\d+\.?\d*|\.\d+)$/.test(seconds)) throw new InvalidArgumentError('Give a number of seconds, such as 1.5.');
  return Math.round(Number(seconds) * 1e6);
}

async function exportTrace(path: string, options: Options) {
  const { output, force, from: fromUs = 0, to: toUs = Number.POSITIVE_INFINITY } = options;
  const format = options.format ?? BY_EXTENSION[extname(output ?? '').toLowerCase()];
  if (!format) {
    const problem = extname(output ?? '') ? `no format is known for ${extname(output ?? '')}` : 'no format is given';
    throw new UserError(problem, 'Add --format csv, --format perfetto or --format svg.');
  }
  if (toUs <= fromUs) throw new UserError('the range of time is empty', 'Give a --to that is later than --from.');
  const [{ readTrace }, { exported }, { toFile, toStdout }, exporter] = await Promise.all([
    import('../trace/reader.js'),
    import('../trace/export/exporter.js'),
    import('../trace/export/destination.js'),
    FORMATS[format](),
  ]);
  allowManyEventShapes();
  const trace = await readTrace(path, { skipsDetails: true });
  const judged = format === 'svg' ? (await import('../check/judged-trace.js')).judged(trace) : trace;
  const text = exported(judged, { fromUs, toUs }, exporter);
  await (output === undefined || output === '-' ? toStdout(text) : toFile(text, output, { source: path, force }));
  if (trace.cutShort) process.stderr.write(`${(await import('../trace/words.js')).CUT_SHORT}\n`);
}

export function register(program: Command): void {
  program
    .command('export')
    .description('turn a trace into a table, a Perfetto trace or a Gantt chart')
    .argument('<trace>', 'a recorded trace')
    .addOption(new Option('--format <format>', 'by default, told from the name after -o').choices(Object.keys(FORMATS)))
    .option('-o, --output <file>', 'write to this file instead of stdout')
    .option('--force', 'overwrite that file if it exists')
    .option('--from <seconds>', 'leave out what comes before this time', microseconds)
    .option('--to <seconds>', 'leave out what comes after this time', microseconds)
    .action(exportTrace);
}
