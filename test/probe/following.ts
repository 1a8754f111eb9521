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
