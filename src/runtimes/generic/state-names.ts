// What a library calls the state in its TCBs, and what the names of its states mean.
import type { ThreadState } from '../../trace/events.js';

export const STATE_MEMBER = /^(?:m?_+|t_?|thread_?)?(?:state|status|zustand|etat|estado|stato)_*$/i;
/** Such as `prstate` or `OSTCBStat`. It counts where no member has the plain name. */
export const PREFIXED_STATE_MEMBER =
  /^(?!.*(?:exit|ret|wait|err|fp|sig|save|prev|old|cancel|detach)).+stat(?:e|us)?_*$/i;

/** Each is looked for at the start of a word, so SUSPENDED has not ENDED. */
const STATE_WORDS: [RegExp, ThreadState][] = [
  [/^(?:no_?such|free|unused|not_?used|empty|invalid|available|uninit|none|vacant|embryo)/, 'gone'],
  [
    /^(?:exit|done|finish|dead(?!l)|zomb|term$|terminat|complet|ended|cancel|killed|dying|deleted|destroyed|defunct|over$)/,
    'exited',
  ],
  [/^(?:not_?(?:ready|rdy|run)|unready|unrun|inactive|paused|stopped)/, 'waiting'],
  [/^(?:ready|rdy|run|active|new|creat|scheduled|preempted|yield|executing|queued|started|on_?cpu)/, 'ready'],
  // Like a new thread, such a one is owed a turn only if others have started from that state.
  [/^(?:used$|init|alloc)/, 'ready'],
  [/^(?:a?sleep|slp|delayed)/, 'sleeping'],
  [/^(?:block|blk|wait|join|susp(?:end|$)|park)/, 'waiting'],
  // The exercise is in German, and so are the names in some libraries that grow out of it.
  [/^(?:frei|leer|unbenutzt)/, 'gone'],
  [/^(?:fertig|beendet|terminiert|tot$)/, 'exited'],
  [/^(?:bereit|laeuft|lauf|aktiv|rechnend|neu$)/, 'ready'],
  [/^schlae?f/, 'sleeping'],
  [/^wart/, 'waiting'],
  // Courses in French, Spanish, Portuguese and Italian set such exercises too.
  [/^(?:libre|livre|libero|vide$|va[cz]io)/, 'gone'],
  [/^(?:termin|fini|finaliz|encerrad|muert|mort)/, 'exited'],
  [
    /^(?:prete?$|pront|list[oa]$|apt[oa]$|elu$|exec(?!uted)|ejecu|esecu|rodando|en_cours|actif|a[ct]?tiv[oa]$)/,
    'ready',
  ],
  [/^(?:nouveau|n(?:o|ue)v[oa]$|cria|crea)/, 'ready'],
  [/^(?:dorm(?!ant)|durm|endorm|adorm)/, 'sleeping'],
  [/^(?:bloq|blocc|suspens|sospes|atten|attesa|esper|aguard)/, 'waiting'],
];
/** The words after one of these do not say what the thread is doing. */
const NEGATION = /^(?:not|non|no|never|nicht)_/;
/** A name that only counts the others. */
const NO_STATE = /(?:^|_)(?:count|num|max|last|nr|n)(?:_|$)/;

const wordsOf = (name: string) =>
  name.split(/_+|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/).map((word) => word.toLowerCase());

/** The first word that is understood decides, so WAIT_FOR_EXIT is a wait. */
function stateIn(words: string[]): ThreadState | undefined {
  for (const index of words.keys()) {
    const rest = words.slice(index).join('_');
    const state = STATE_WORDS.find(([pattern]) => pattern.test(rest))?.[1];
    if (state || NEGATION.test(rest)) return state;
  }
  return undefined;
}

/** The meaning of each name, or undefined. Names that only count the others are left out. */
export function statesNamed(names: string[]): Map<string, ThreadState | undefined> {
  const real = names.filter((name) => !NO_STATE.test(wordsOf(name).join('_')));
  // A prefix that all share, as in RUNSTATE_DONE or TSREADY, says nothing about any of them.
  const [first = ''] = real;
  let shared = 0;
  while (real.length > 2 && shared < first.length && real.every((name) => name[shared] === first[shared])) shared++;
  const meaningOf = (name: string) => stateIn(wordsOf(name.slice(shared))) ?? stateIn(wordsOf(name));
  return new Map(real.map((name) => [name, meaningOf(name)]));
}
