import type { Command } from 'commander';
import type { ToolState } from '../remote/examine.js';
import { printableLines } from '../text.js';

function linesOf([subject, state]: [string, ToolState]): string[] {
  const [mark, text, ...more] =
    'found' in state ? ['ok', state.found, ...(state.slow ?? [])] : ['missing', state.problem, state.cure];
  return [`${mark.padEnd(9)}${subject.padEnd(11)}${text}`, ...more.map((line) => ' '.repeat(20) + line)];
}

export function register(program: Command): void {
  program
    .command('doctor')
    .description('say what this machine has, what is missing, and how to mend it')
    .option('--fix', 'fetch a missing or newer QEMU through apt into your cache, without root')
    .action(async ({ fix }: { fix?: boolean }) => {
      const [{ examine }, { upgradeQemu }, { toStdout }] = await Promise.all([
        import('../remote/examine.js'),
        import('../toolchain/fetch-qemu.js'),
        import('../trace/export/destination.js'),
      ]);
      if (fix) await upgradeQemu((message) => process.stderr.write(`ohmscope: ${message}\n`));
      const { findings, verdict, canGoLive } = await examine();
      await toStdout([printableLines(`${findings.flatMap(linesOf).join('\n')}\n\n${verdict}\n`)]);
      process.exitCode = canGoLive ? 0 : 1;
    });
}
