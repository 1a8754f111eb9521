import type { HandlerPass, SwitchEvent, ThreadId } from '../../trace/events.js';
import { briefValue, describePlace, type Naming, REASON_WORDS, threadId } from './describe.js';
import { type Content, span } from './line.js';
import { NAME } from './theme.js';

function leaving({ from, reason }: SwitchEvent, naming: Naming): Content {
  const thread = naming.state.threads.get(from);
  const { wait, retval } = thread ?? {};
  if (reason === 'exit') return ['exits', retval && ` with ${briefValue(retval, naming)}`];
  const at = thread?.at ?? thread?.regs?.rip;
  const where = at && [' in ', describePlace(at, naming.names)];
  const holder = wait?.holder !== undefined && threadId(wait.holder);
  if (reason === 'join' && holder) return ['waits', where, ' for thread ', holder, ' to end'];
  if (reason !== wait?.kind || !wait.object) return [REASON_WORDS[reason].phrase, where];
  return ['waits', where, ` for the ${reason} `, span(wait.object, NAME), holder && [', held by ', holder]];
}

function starting({ resumed, start }: HandlerPass, naming: Naming): Content {
  const { rip, rdi } = resumed.regs;
  const name = (address: string): Content =>
    span(naming.names.place(address)?.function ?? naming.names.symbol(address) ?? address, NAME);
  const argument =
    start?.argumentPointee === undefined ? `= ${briefValue(rdi, naming)}` : `pointing at ${start.argumentPointee}`;
  const returning = start?.returnAddress && [' and ', name(start.returnAddress), ' as its return address'];
  return ['starts at ', name(rip), ` with rdi ${argument}`, returning];
}

function arriving({ to, pass }: SwitchEvent, naming: Naming): Content {
  if (pass?.start) return starting(pass, naming);
  const thread = naming.state.threads.get(to);
  const at = thread?.at ?? pass?.resumed.regs.rip ?? thread?.regs?.rip;
  if (!pass && thread?.slices === 1) return ['runs ', span(thread.name, NAME)];
  return ['goes on', at && [' in ', describePlace(at, naming.names)]];
}

/** What happened at a switch, in two sentences. `naming.state` is the state just after it. */
export function describeSwitch(event: SwitchEvent, naming: Naming): Content {
  const subject = (id: ThreadId): Content => ['Thread ', threadId(id), ' '];
  return [subject(event.from), leaving(event, naming), '. ', subject(event.to), arriving(event, naming), '.'];
}
