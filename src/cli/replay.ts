import type { Command } from 'commander';
import { printable } from '../text.js';
import { CUT_SHORT } from '../trace/words.js';
import type { DashboardOptions } from '../tui/dashboard.js';
import { hasTerminal } from '../tui/keyboard.js';
import { allowManyEventShapes } from './long-traces.js';
import { addScreenOptions } from './watch.js';

/** Without a terminal, a trace is printed as it is read, at the pace of whoever reads the pipe. */
async function print(path: string): Promise<void> {
  const [{ readTrace }, { createPlainPrinter }, { toStdout }] = await Promise.all([
    import('../trace/reader.js'),
    import('../tui/plain.js'),
    import('../trace/export/destination.js'),
  ]);
  const trace = await readTrace(path);
  async function* text(): AsyncIterable<string> {
    const lines: string[] = [];
    const printer = createPlainPrinter((line) => lines.push(`${line}\n`), trace.header);
    try {
      for await (const events of trace.events) {
        printer.print(events);
        yield lines.splice(0).join('');
      }
    } finally {
      printer.flush();
      yield lines.join('');
    }
  }
  await toStdout(text());
  if (trace.cutShort) process.stderr.write(`${CUT_SHORT}\n`);
}

/** `notice` stays on the screen, or goes to stderr when there is no terminal. */
export async function replay(path: string, notice?: string, screen?: DashboardOptions): Promise<void> {
  if (!hasTerminal()) {
    if (notice) process.stderr.write(`${printable(notice)}\n`);
    return print(path);
  }
  const [{ openHistory }, { showDashboard }] = await Promise.all([
    import('../trace/run-history.js'),
    import('../tui/dashboard.js'),
  ]);
  allowManyEventShapes();
  const history = await openHistory(path);
  try {
    await showDashboard({ history, notice }, screen);
  } finally {
    history.close();
  }
}

export function register(program: Command): void {
  addScreenOptions(program.command('replay'))
    .description('travel through a recorded trace in the dashboard')
    .argument('<TRACE>', 'a file from `ohmscope record`, or from the r key')
    .action((path: string, options: DashboardOptions) => replay(path, undefined, options));
}
