import type { Command } from 'commander';
import { printableLines } from '../text.js';

export function register(program: Command): void {
  program
    .command('doctor')
    .description('say what this machine has, what is missing, and how to mend it')
    .option('--fix', 'fetch a missing QEMU through apt into your cache, without root')
    .action(async ({ fix }: { fix?: boolean }) => {
      const [{ examine }, { ensureQemu }] = await Promise.all([
        import('../remote/examine.js'),
        import('../toolchain/fetch-qemu.js'),
      ]);
      if (fix) await ensureQemu((message) => process.stderr.write(`ohmscope: ${message}\n`));
      const { findings, verdict, canGoLive } = await examine();
      const lines = findings.flatMap(([subject, finding]) =>
        'found' in finding
          ? `ok       ${subject.padEnd(11)}${finding.found}`
          : [`missing  ${subject.padEnd(11)}${finding.problem}`, `${''.padEnd(20)}${finding.cure}`],
      );
      process.stdout.write(printableLines(`${lines.join('\n')}\n\n${verdict}\n`));
      process.exitCode = canGoLive ? 0 : 1;
    });
}
