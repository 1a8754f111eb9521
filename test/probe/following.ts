import { compile, guestSource } from '../helpers/programs.js';

export const foreign = (directory, name, flags = '') =>
  compile(
    directory,
    [guestSource(`foreign/${name}`), ...flags.split(' ').filter(Boolean), '-lrt'],
    name.endsWith('.cpp') ? 'g++' : 'gcc',
  );

/** Each life of a thread with the name that it had in the end, and the lives at both ends of each switch. */
function livesOf(events) {
  const byId = new Map();
  const [lives, switches] = [[], []];
  for (const event of events) {
    if (event.type === 'spawn') {
      lives.push({ name: event.name });
      byId.set(event.thread, lives.at(-1));
    } else if (event.type === 'thread' && event.name) byId.get(event.thread).name = event.name;
    else if (event.type === 'switch') switches.push([byId.get(event.from), byId.get(event.to)]);
  }
  return { lives, switches };
}

export const finalNames = (events) => livesOf(events).lives.map(({ name }) => name);

export const switchesByName = (events) => livesOf(events).switches.map(([from, to]) => `${from.name}>${to.name}`);

/** Who had the CPU, in order, from main on. */
export const turnsSeen = (events) => ['main', ...livesOf(events).switches.map(([, to]) => to.name)];

/** For each slice that printed, the name that its thread had as it ended. */
export function namesOfPrinters(events) {
  const [names, printers] = [new Map(), []];
  let hasPrinted = false;
  for (const event of events) {
    if (event.type === 'spawn' || (event.type === 'thread' && event.name)) names.set(event.thread, event.name);
    if (event.type === 'switch' && hasPrinted) printers.push(names.get(event.from));
    hasPrinted = event.type === 'output' || (hasPrinted && event.type !== 'switch');
  }
  return printers;
}
