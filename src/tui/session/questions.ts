// What the keys that open a prompt ask for.
import { completeCommand, runCommand } from './commands.js';
import type { Session } from './session.js';

export function askForSwitch(session: Session): void {
  const { history } = session.source;
  session.ask({
    label: 'Go to switch ',
    hint: `0 to ${history.latest.seq}, then Enter`,
    accepts: /\d/,
    submit(typed) {
      if (typed === '') return;
      const { complete, latest } = history;
      session.player.goTo(Number(typed));
      if (Number(typed) <= latest.seq) return;
      session.say(
        complete
          ? `There is no switch ${typed}: the latest is ${latest.seq}.`
          : 'The trace has not been read that far yet.',
      );
    },
  });
}

export function askForCommand(session: Session): void {
  session.ask({
    label: ':',
    hint: 'Tab completes',
    history: session.commandHistory,
    complete: (text) => completeCommand(session, text).catch(() => undefined),
    submit(text) {
      if (text.trim() !== '') session.reply(() => runCommand(session, text));
    },
  });
}

export function findAgain(session: Session, direction: 1 | -1, text = session.output.search?.text): void {
  if (text) session.output.find(text, direction, () => session.say(`The output does not contain "${text}".`));
}

export function askForSearch(session: Session): void {
  session.focusOn('output');
  session.ask({
    label: 'Search the output: ',
    history: session.searchHistory,
    submit: (text) => findAgain(session, -1, text || session.searchHistory.at(-1)),
  });
}

export function askForFilter(session: Session): void {
  const { listing } = session;
  const initial = listing.filter;
  const apply = (text: string) => {
    listing.filter = text.trim();
  };
  session.show('Overview');
  session.ask({
    label: 'Show threads: ',
    hint: 'ids, functions or states; !exited leaves those out',
    initial,
    changed: apply,
    submit: apply,
    cancel: () => apply(initial),
  });
}

export function askForInput(session: Session): void {
  const { live, status } = session.source;
  if (!live || !session.player.guestAlive) session.say('Only a live program takes input.');
  else if (status?.progress()?.takesInput === false) {
    session.say("The program's input is not this keyboard, or has been ended.");
  } else {
    const send = (text: string | null, message: string) => {
      live.type(text).catch(() => {});
      session.say(message);
    };
    session.ask({
      label: 'Input: ',
      hint: 'Enter sends the line, Ctrl-D ends the input',
      history: session.inputHistory,
      submit: (text) => send(`${text}\n`, `Sent "${text}".`),
      endOfInput: () => send(null, 'The input is ended.'),
    });
  }
}
