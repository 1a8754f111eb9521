import { packagePath } from '../paths.js';

export const EXAMPLES: { name: string; summary: string }[] = [
  { name: 'demo', summary: 'a bakery that never closes, with threads in every state' },
  { name: 'exercise', summary: 'arguments 42 and 129, main still alive, and both ways of exiting' },
  { name: 'producer-consumer', summary: 'a bounded buffer with a mutex and two condition variables' },
  { name: 'philosophers', summary: 'five dining philosophers who take the lower fork first' },
  { name: 'philosophers-deadlock', summary: 'the same, left fork first, until they deadlock' },
  { name: 'lost-update', summary: 'deposits vanish when the timer strikes between read and write' },
  { name: 'lost-update-fixed', summary: 'the same with a mutex, so that the sum comes out right' },
];

export function exampleSources(name: string): string[] | undefined {
  return EXAMPLES.some((example) => example.name === name)
    ? [packagePath('guest', 'examples', `${name}.c`)]
    : undefined;
}
