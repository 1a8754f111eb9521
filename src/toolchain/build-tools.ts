import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { execa } from 'execa';
import { UserError } from '../errors.js';
import type { Compiler } from './compiler.js';

const MOST_LINES = 40;

export interface Failure {
  problem: string;
  /** A function gets what the tool printed. */
  cure: string | ((messages: string) => string);
}

export interface Symbols {
  defined: Set<string>;
  /** Used, and defined by none of the objects. */
  needed: Set<string>;
}

function shortened(text: string): string {
  const lines = text.split('\n');
  if (lines.length <= MOST_LINES) return text;
  return [...lines.slice(0, MOST_LINES), `(and ${lines.length - MOST_LINES} more lines)`].join('\n');
}

async function run(path: string, args: string[], failure: Failure) {
  // A failure's cure is chosen by what the tool says, so it must say it in English.
  const result = await execa(path, args, { reject: false, stdin: 'ignore', env: { LANGUAGE: 'en' } });
  const messages = shortened(result.stderr ?? '');
  if (!result.failed) return { output: result.stdout, messages };
  const cure = typeof failure.cure === 'string' ? failure.cure : failure.cure(result.stderr ?? '');
  throw new UserError(`${failure.problem}\n${messages || result.shortMessage}`, cure);
}

/** Returns the compiler's warnings. */
export async function runCompiler(compiler: Compiler, args: string[], failure: Failure): Promise<string> {
  return (await run(compiler.path, [...compiler.args, ...args], failure)).messages;
}

const binutilPaths = new Map<string, string>();

/** Runs the tool that goes with this compiler, which matters when it is a cross compiler. */
export async function runBinutil(compiler: Compiler, tool: 'ld' | 'nm' | 'objcopy', args: string[]): Promise<string> {
  const failure = {
    problem: `The compiler's ${tool} failed:`,
    cure: 'Check that binutils for x86-64 is installed, and that each .o and .a file was built for x86-64 Linux.',
  };
  const question = [...compiler.args, `-print-prog-name=${tool}`];
  const key = JSON.stringify([compiler.path, question, process.env.PATH]);
  const path = binutilPaths.get(key) ?? (await run(compiler.path, question, failure)).output.trim();
  binutilPaths.set(key, path);
  return (await run(path, args, failure)).output;
}

/** Where the compiler has one of its libraries. Just the name, if it has none. */
export async function findFile(compiler: Compiler, name: string): Promise<string> {
  const failure = { problem: `The compiler could not look for ${name}:`, cure: 'Check CC and CXX.' };
  return (await run(compiler.path, [...compiler.args, `-print-file-name=${name}`], failure)).output.trim();
}

/** The files named by a rule that the compiler wrote for make. */
function prerequisites(rule: string): string[] {
  const names = rule.replaceAll('\\\n', ' ').match(/(?:\\ |[^ \n])+/g) ?? [];
  return names
    .filter((name) => !name.endsWith(':'))
    .map((name) => resolve(name.replace(/\\([ #])/g, '$1').replaceAll('$$', '$')));
}

/** Returns the files that went into `object`, and the compiler's warnings. */
export async function compileObject(
  compiler: Compiler,
  source: string,
  object: string,
  flags: string[],
  cure: Failure['cure'],
  stage: '-c' | '-S' | '-E' = '-c',
) {
  const rule = `${object}.d`;
  const tracking = source.endsWith('.s') ? [] : ['-MD', '-MF', rule, '-MT', 'object'];
  const warnings = await runCompiler(compiler, [...flags, ...tracking, stage, source, '-o', object], {
    problem: `${source} does not compile:`,
    cure,
  });
  return { warnings, inputs: [source, ...(existsSync(rule) ? prerequisites(readFileSync(rule, 'utf8')) : [])] };
}

/** nm spends most of its time loading the plugins for link-time optimisation, so it is first asked to do without. */
async function listSymbols(compiler: Compiler, files: string[], ...flags: string[]): Promise<string> {
  if (files.length === 0) return '';
  const list = (...more: string[]) => runBinutil(compiler, 'nm', ['--format=sysv', ...more, ...flags, ...files]);
  // Without its plugin, an object of gcc's -flto shows only this symbol.
  const plain = await list('--target=elf64-x86-64').catch(() => undefined);
  return plain === undefined || plain.includes('__gnu_lto_slim') ? list() : plain;
}

export async function symbolsOf(
  compiler: Compiler,
  objects: string[],
  sharedLibraries: string[] = [],
): Promise<Symbols> {
  const listing = `${await listSymbols(compiler, objects)}\n${await listSymbols(compiler, sharedLibraries, '--dynamic')}`;
  const defined = new Set<string>();
  const used: string[] = [];
  for (const [, name = '', kind = ''] of listing.matchAll(/^([^\s|@]+)[^|\n]*\|[^|]*\| *(\w) *\|/gm)) {
    if (kind === 'U') used.push(name);
    else if (/[A-Zu]/.test(kind)) defined.add(name);
  }
  return { defined, needed: new Set(used.filter((name) => !defined.has(name))) };
}

/** Runs `job` on each item, a few at a time, and lets the running ones finish before it reports a failure. */
export async function inParallel<T, R>(items: T[], width: number, job: (item: T, index: number) => Promise<R>) {
  const results: R[] = [];
  const queue = [...items.entries()];
  const work = async () => {
    for (let next = queue.shift(); next; next = queue.shift()) results[next[0]] = await job(next[1], next[0]);
  };
  const outcomes = await Promise.allSettled(Array.from({ length: width }, work));
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  return results;
}
