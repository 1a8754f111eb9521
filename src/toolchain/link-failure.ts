import { basename, dirname, join } from 'node:path';
import { isFile } from './inputs.js';
import type { Plan } from './plan.js';

/** The exercise's second file is easily forgotten. */
function forgottenAssembly({ units }: Plan): string {
  const name = 'call_ohmthread_exit.s';
  const isNamed = units.some(({ source }) => basename(source) === name);
  return !isNamed && units.some(({ source }) => isFile(join(dirname(source), name))) ? `, such as ${name}` : '';
}

/** The cure for what the linker said. */
export function explainLinkFailure(messages: string, plan: Plan): string {
  const library = /(?:cannot find|unable to find library) -l([^\s:]+)/.exec(messages)?.[1];
  if (library) return `Install the x86-64 library lib${library}, or name its directory with -L.`;
  if (/multiple definition of .main'|duplicate symbol: main$/m.test(messages)) {
    return 'These files hold more than one program. Name only the sources of one of them.';
  }
  if (/multiple definition of|duplicate symbol/.test(messages)) {
    return 'Name each file once, as a source or as an object. If a header defines the variable, declare it extern there, or set CFLAGS=-fcommon.';
  }
  if (/recompile with -fPI[EC]/.test(messages)) return 'Some code here needs a fixed address. Set LDFLAGS=-no-pie.';
  if (/undefined (reference to .|symbol: )ohmthread_exit\b/.test(messages)) {
    return 'Name the source that defines ohmthread_exit. If there is none yet, leave call_ohmthread_exit.s out.';
  }
  if (/undefined (reference|symbol)/.test(messages)) {
    return `Name all of its C and assembly sources${forgottenAssembly(plan)}, and give -l for each library that it needs.`;
  }
  return 'Mend what the linker reports above. `ohmscope doctor` tries the compiler on an empty program.';
}
