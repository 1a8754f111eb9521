import type { Command } from 'commander';
import { withSummary } from '../check/summary.js';
import { printableLines } from '../text.js';
import { allowManyEventShapes } from './long-traces.js';

export function register(program: Command): void {
  program
    .command('report')
    .description('print the statistics of a trace')
    .argument('<trace>', 'a recorded trace')
    .option('--json', 'print them as JSON')
    .option('--all', 'give every thread a row, however many there are')
    .action(async (path: string, options: { json?: boolean; all?: boolean }) => {
      const [{ readTrace }, { buildReport }, { reportText }, { toStdout }, { judged }] = await Promise.all([
        import('../trace/reader.js'),
        import('../trace/report.js'),
        import('../trace/report-text.js'),
        import('../trace/export/destination.js'),
        import('../check/judged-trace.js'),
      ]);
      allowManyEventShapes();
      const trace = judged(await readTrace(path, { skipsDetails: true }));
      const report = await buildReport(trace, trace.model);
      report.ending = withSummary(report.ending, trace.summary());
      // JSON escapes only some of the characters that a terminal obeys.
      await toStdout([
        options.json ? `${printableLines(JSON.stringify(report, null, 2))}\n` : reportText(report, options),
      ]);
    });
}
