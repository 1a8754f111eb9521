import { Writable } from 'node:stream';
import { Box, type Instance, render } from 'ink';
import { Component, type ReactNode } from 'react';
import { stoppingOnSignals } from '../signals.js';
import { printableLines } from '../text.js';
import { HOLDS_SOURCE } from '../trace/excerpts.js';
import { App } from './app.js';
import { Canvas } from './canvas.js';
import { CanvasContext } from './components/rows.js';
import { handleSuspension } from './job-control.js';
import { openKeyboard } from './keyboard.js';
import { FrameScheduler } from './session/frame-scheduler.js';
import type { MouseEvent } from './session/input.js';
import { press } from './session/keys.js';
import { Session } from './session/session.js';
import type { Source } from './session/source.js';
import { Terminal } from './terminal.js';

/** Ink's own frames are empty. With a size, it does not start a process to ask for one. */
const DISCARDED_OUTPUT = Object.assign(new Writable({ write: (_frame, _encoding, done) => done() }), {
  columns: 80,
  rows: 24,
});

/** Hands an error in a view to the caller, where Ink would draw a stack trace. */
class ErrorBoundary extends Component<{ onError(error: unknown): void; children: ReactNode }, { failed: boolean }> {
  override state = { failed: false };

  static getDerivedStateFromError(): { failed: boolean } {
    return { failed: true };
  }

  override componentDidCatch(error: unknown): void {
    this.props.onError(error);
  }

  override render(): ReactNode {
    return this.state.failed ? null : this.props.children;
  }
}

export interface DashboardOptions {
  mouse?: boolean;
}

/** Shows a run until the user quits or a signal comes. However it ends, the terminal is left as it was found. */
export async function showDashboard(source: Source, { mouse = true }: DashboardOptions = {}): Promise<void> {
  let quit = (): void => {};
  let fail = (_error: unknown): void => {};
  const finished = new Promise<void>((resolve, reject) => {
    [quit, fail] = [() => resolve(), reject];
  });
  const guarded = (action: () => void): void => {
    try {
      action();
    } catch (error) {
      fail(error);
    }
  };

  const keyboard = openKeyboard();
  const terminal = new Terminal(process.stdout, keyboard);
  const suspension = handleSuspension(terminal, source);
  const canvas = new Canvas((rows) => guarded(() => terminal.show(rows)));
  const frames = new FrameScheduler(
    () => guarded(draw),
    () => (source.live ? source.history.latest.seq : 0),
  );
  const session = new Session(
    source,
    { redraw: frames.soon, redrawNow: frames.now, quit, suspend: suspension.suspend },
    mouse,
  );
  let ink: Instance | undefined;

  function onKey(name: string): void {
    if (name === 'ctrl-l') terminal.invalidate();
    guarded(() => press(session, name));
    frames.now();
  }

  function onMouse(event: MouseEvent): void {
    if (session.prompt) return;
    session.dismiss();
    guarded(() => canvas.dispatch(event));
    frames.now();
  }

  function draw(): void {
    const { player } = session;
    player.advance();
    terminal.reportMouse(session.usesMouse);
    // An absolute box takes up no room, which leaves Ink nothing to draw.
    const tree = (
      <ErrorBoundary onError={fail}>
        <CanvasContext value={canvas}>
          <Box position="absolute">
            <App session={session} onKey={onKey} onMouse={onMouse} width={terminal.columns} height={terminal.rows} />
          </Box>
        </CanvasContext>
      </ErrorBoundary>
    );
    // Debug mode spares Ink its timers and its handling of the cursor.
    const stdout = DISCARDED_OUTPUT as NodeJS.WriteStream;
    if (ink) ink.rerender(tree);
    else ink = render(tree, { stdin: keyboard, stdout, debug: true, exitOnCtrlC: false, isScreenReaderEnabled: false });
    if (player.moving && !player.steersGuest) frames.soon();
  }

  const subscriptions = [source.history.subscribe(frames.soon), source.status?.subscribe(frames.now)];
  terminal.on('resized', frames.now);
  // After a hang-up, reading, writing and leaving raw mode all fail, and there is nobody left to tell.
  for (const stream of [keyboard, process.stdout]) stream.on('error', quit);
  process.on('uncaughtException', fail);
  await stoppingOnSignals(quit, async () => {
    try {
      draw();
      // A live run is checked as it goes, which is cheap. A trace may be long, so it waits until the user asks.
      if (source.live) void session.checks.start();
      await finished;
    } finally {
      frames.stop();
      suspension.stop();
      session.close();
      for (const unsubscribe of subscriptions) unsubscribe?.();
      terminal.restore();
      ink?.unmount();
      process.off('uncaughtException', fail);
    }
  });
  const { saved, failure } = session.recorder;
  const command = process.env.npm_lifecycle_event === 'start' ? 'npm start --' : 'ohmscope';
  for (const path of saved) process.stdout.write(`Recorded to ${path}. See it again with: ${command} replay ${path}\n`);
  if (saved.length > 0 && source.history.excerpts.hasSource) process.stdout.write(`${HOLDS_SOURCE}\n`);
  if (failure) process.stdout.write(`${printableLines(failure)}\n`);
}
